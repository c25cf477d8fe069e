import { PGlite } from '@electric-sql/pglite';
import { PGLiteSocketServer } from '@electric-sql/pglite-socket';

/** Starting one takes seconds, and emptying one milliseconds. The list outlives each test file. */
const idle = ((globalThis as { idlePglites?: PGlite[] }).idlePglites ??= []);

/** An empty database on a socket of its own. */
export async function borrowPglite() {
  const db = idle.pop() ?? (await PGlite.create());
  const socket = new PGLiteSocketServer({ db, host: '127.0.0.1', port: 0, maxConnections: 10 });
  await socket.start();
  const giveBack = async () => {
    await socket.stop();
    await empty(db);
    idle.push(db);
  };
  let closing: Promise<void> | undefined;
  const url = `postgres://postgres@${socket.getServerConn()}/postgres`;
  return { url, close: () => (closing ??= giveBack()) };
}

async function empty(db: PGlite) {
  // All connections share PGlite's one session, which keeps their settings and prepared statements.
  await db.exec('ROLLBACK');
  await db.exec('DISCARD ALL');
  const { rows } = await db.query<{ name: string }>(
    `SELECT quote_ident(nspname) AS name FROM pg_namespace WHERE nspname !~ '^(pg_|information_schema$)'`,
  );
  for (const { name } of rows) await db.exec(`DROP SCHEMA ${name} CASCADE`);
  await db.exec('CREATE SCHEMA public; GRANT USAGE ON SCHEMA public TO PUBLIC');
  // Ends the timer for unsent statistics. Set while a test had moved the clock, it would spin.
  await db.exec('SELECT pg_stat_force_next_flush()');
}
