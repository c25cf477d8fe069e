// One way to get from a session's key to its identity, with no HTTP around it.
import assert from 'node:assert/strict';
import { hash } from 'node:crypto';
import { DataSource } from 'typeorm';
import { TypeOrmStore } from '../../dist/typeorm/index.js';
import { dataSourceOptions, POOL_SIZE } from '../support/database.mjs';
import { anyOf, meOf, secretOf, toIdentity } from '../support/people.mjs';
import { readSettings, serve } from '../support/processes.mjs';
import { saturate } from '../support/rounds.mjs';

const SQL = `SELECT i.*, s.expires_at FROM indieauth_session s
  JOIN indieauth_identity i ON i.id = s.identity_id WHERE s.hash = $1`;

const { way, url, people } = readSettings();
const db = await new DataSource(dataSourceOptions(url)).initialize();
const sessions = db.getRepository('IndieAuthSession');
const pool = db.driver.master;
const store = new TypeOrmStore(db);

const find = {
  async repository(key) {
    // Not `findOne`, which makes two queries when it has a relation to load.
    const [session] = await sessions.find({ where: { hash: key }, relations: { identity: true } });
    return session.identity;
  },
  async builder(key) {
    const joined = sessions.createQueryBuilder('s').innerJoinAndSelect('s.identity', 'i');
    return (await joined.where('s.hash = :key', { key }).getOne()).identity;
  },
  query: async (key) => toIdentity((await db.query(SQL, [key]))[0]),
  pool: async (key) => toIdentity((await pool.query(SQL, [key])).rows[0]),
  prepared: async (key) =>
    toIdentity((await pool.query({ name: 'find', text: SQL }, [key])).rows[0]),
  store: async (key) => (await store.findSession(key)).identity,
}[way];

const keys = Array.from({ length: people + 1 }, (_, n) => hash('sha256', secretOf(n)));

serve(
  {},
  {
    async measure(ms) {
      const before = process.cpuUsage();
      const { count, rate } = await saturate(POOL_SIZE, ms, async () => {
        const n = anyOf(people);
        assert.equal((await find(keys[n])).me, meOf(n));
      });
      const { user, system } = process.cpuUsage(before);
      return { rate, cpu: (user + system) / count };
    },
  },
);
