// Debian's nginx and Squid, each on loopback and in a temporary folder. The bench uses Squid too.
import { spawn } from 'node:child_process';
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { chmodSync, existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';

export const PROXY_USER = { name: 'app', password: 'p@ss/w:rd%-hunter2' };

export function pathOf(program) {
  const folders = [...(process.env.PATH ?? '').split(delimiter), '/usr/sbin'];
  return folders.map((folder) => join(folder, program)).find((path) => existsSync(path));
}

async function freePorts(count) {
  const servers = Array.from({ length: count }, () => createServer().listen(0, '127.0.0.1'));
  await Promise.all(servers.map((server) => once(server, 'listening')));
  const ports = servers.map((server) => server.address().port);
  await Promise.all(servers.map((server) => once(server.close(), 'close')));
  return ports;
}

function newFolder(files) {
  const folder = mkdtempSync(join(tmpdir(), 'indieauth-daemon-'));
  // Started as root, both go on as another user.
  chmodSync(folder, 0o755);
  for (const [name, text] of Object.entries(files)) {
    writeFileSync(join(folder, name), text.replaceAll('$FOLDER', folder));
  }
  return folder;
}

async function run(program, args, folder, port) {
  const child = spawn(pathOf(program), args, { cwd: folder, stdio: ['ignore', 'ignore', 'pipe'] });
  let output = '';
  child.stderr.on('data', (text) => (output = (output + text).slice(-2000)));
  const exited = once(child, 'exit').finally(() => rmSync(folder, { recursive: true }));
  for (;;) {
    if (child.exitCode !== null || child.signalCode) throw new Error(`${program}: ${output}`);
    const probe = connect(port, '127.0.0.1');
    const listens = await once(probe, 'connect').then(Boolean, () => false);
    probe.destroy();
    if (listens) return { child, stop: () => (child.kill('SIGINT'), exited) };
    await sleep(30);
  }
}

/** `locations` go into one server, which answers http on one port and https on another. */
export async function startNginx({ key, cert }, locations) {
  const [http, https] = await freePorts(2);
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'];
  const conf = `daemon off; pid nginx.pid; events {}
    http {
      access_log off; ${temporary.map((name) => `${name}_temp_path $FOLDER;`).join(' ')}
      server {
        listen 127.0.0.1:${http}; listen 127.0.0.1:${https} ssl;
        ssl_certificate cert; ssl_certificate_key key; ssl_protocols TLSv1.2 TLSv1.3;
        default_type text/html;
        ${locations}
      }
    }`;
  const folder = newFolder({ key, cert, conf });
  const args = ['-p', folder, '-c', 'conf', '-e', 'stderr'];
  const { child, stop } = await run('nginx', args, folder, https);
  return { ports: { http, https }, reload: () => child.kill('SIGHUP'), stop };
}

/**
 * A Squid that reaches loopback only, and asks no DNS server: it knows the hosts below and refuses
 * any other. `inner.example` meets the manual's rule for private addresses. One port wants `PROXY_USER`.
 */
export async function startSquid() {
  const [open, guarded] = await freePorts(2);
  const rule = new URL('../../examples/squid-private-addresses.conf', import.meta.url);
  const sites = 'alice.test auth.test bob.test outside.example';
  const folder = newFolder({
    hosts: `127.0.0.1 ${sites} inner.example\n`,
    users: `${PROXY_USER.name}:${createHash('md5').update(PROXY_USER.password).digest('hex')}\n`,
    conf: `http_port 127.0.0.1:${open}
      http_port 127.0.0.1:${guarded} name=guarded
      hosts_file $FOLDER/hosts
      dns_nameservers 127.0.0.1
      udp_incoming_address 127.0.0.1
      tcp_outgoing_address 127.0.0.1
      auth_param basic program /usr/lib/squid/basic_ncsa_auth $FOLDER/users
      auth_param basic children 1 startup=1
      acl guarded myportname guarded
      acl user proxy_auth REQUIRED
      acl sites dstdomain -n ${sites} 127.0.0.1
      acl inner dstdomain -n inner.example
      acl loopback dst 127.0.0.1
      http_access deny guarded !user
      http_access deny !sites !inner
      http_access allow sites loopback
      ${readFileSync(rule, 'utf8')}
      http_access allow inner loopback
      http_access deny all
      cache deny all
      cache_mem 0 MB
      max_filedescriptors 8192
      access_log none
      cache_log /dev/null
      pid_filename none
      netdb_filename none
      pinger_enable off
      visible_hostname squid.test
      shutdown_lifetime 0 seconds\n`,
  });
  const args = ['-N', '-d', '1', '-n', `test${open}`, '-f', join(folder, 'conf')];
  const { stop } = await run('squid', args, folder, guarded);
  const credentials = `${PROXY_USER.name}:${encodeURIComponent(PROXY_USER.password)}`;
  return {
    url: `http://127.0.0.1:${open}`,
    guardedUrl: `http://${credentials}@127.0.0.1:${guarded}`,
    stop,
  };
}
