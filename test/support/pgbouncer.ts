import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmod, mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished } from 'vitest';
import { pathOf } from './daemons.mjs';
import { freePort } from './ports.js';
import { optional, query } from './postgres.js';

export const pgbouncerPath = () => optional('pgbouncer', pathOf('pgbouncer'));

/** Debian's PgBouncer in transaction mode, before one database, until the test ends. */
export async function startPgBouncer(databaseUrl: string, poolSize: number) {
  const { hostname, port, pathname, username, password } = new URL(databaseUrl);
  const [folder, listenPort] = [await mkdtemp(join(tmpdir(), 'pgbouncer-')), await freePort()];
  await chmod(folder, 0o755);
  const settings = [
    '[databases]',
    `${pathname.slice(1)} = host=${hostname} port=${port} user=${username}${password && ` password=${password}`}`,
    '[pgbouncer]',
    'listen_addr = 127.0.0.1',
    `listen_port = ${listenPort}`,
    'unix_socket_dir =',
    'auth_type = any',
    'pool_mode = transaction',
    `default_pool_size = ${poolSize}`,
  ];
  await writeFile(join(folder, 'pgbouncer.ini'), settings.join('\n'));
  // It refuses to run as root.
  const user = process.getuid?.() === 0 ? ['-u', 'nobody'] : [];
  const child = spawn(pgbouncerPath()!, [...user, join(folder, 'pgbouncer.ini')], {
    stdio: 'ignore',
  });
  const exited = once(child, 'exit');
  onTestFinished(async () => {
    child.kill('SIGKILL');
    await exited;
    await rm(folder, { recursive: true });
  });
  const url = Object.assign(new URL(databaseUrl), { host: `127.0.0.1:${listenPort}` }).href;
  await expect.poll(() => query(url, 'SELECT 1'), { timeout: 10_000 }).toHaveLength(1);
  return url;
}
