import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { text } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import manifest from '../../package.json' with { type: 'json' };
import { run as runCommand } from '../../src/cli/run.js';
import { terminalOf } from '../../src/cli/terminal.js';
import { json, link, page, Sites, useSites } from '../support/sites.js';

const bin = fileURLToPath(new URL(`../../${manifest.bin['nestjs-indieauth']}`, import.meta.url));
const LOOPBACK_DNS = `--import=${new URL('loopback-dns.js', import.meta.url).href}`;
const AS_TERMINAL =
  '--import=data:text/javascript,Object.assign(process.stdout,{isTTY:true,columns:60})';

/** Starts the built command, which `npm test` builds first. */
export function start(args: string[], { terminal = false, env = {} } = {}) {
  const preloads = terminal ? [LOOPBACK_DNS, AS_TERMINAL] : [LOOPBACK_DNS];
  return spawn(process.execPath, [...preloads, bin, ...args], {
    env: { NODE_EXTRA_CA_CERTS: process.env.NODE_EXTRA_CA_CERTS, ...env },
  });
}

export async function runBuilt(...args: Parameters<typeof start>) {
  const child = start(...args);
  const [stdout, stderr, [status]] = await Promise.all([
    text(child.stdout),
    text(child.stderr),
    once(child, 'close'),
  ]);
  return { stdout, stderr, status };
}

/** The command in this process, which is many times as quick. */
export function run(args: string[], { terminal = false, env = {} } = {}) {
  return runCommand(args, terminalOf({ isTTY: terminal, columns: 60 }, env), new Sites().lookup);
}

export const checkArgs = (url: string) => ['check', url, '--private-host', '*.test'];

export async function report(url: string) {
  const { stdout, status } = await run([...checkArgs(url), '--json']);
  return { status, ...JSON.parse(stdout) };
}

/** Alice's site, and a server with nothing to warn about. */
export async function useAlice() {
  const sites = await useSites();
  const alice = sites.url('https://alice.test/');
  const auth = sites.url('https://auth.test/');
  const metadata = {
    issuer: auth,
    authorization_endpoint: `${auth}authorize`,
    token_endpoint: `${auth}token`,
    code_challenge_methods_supported: ['S256'],
    authorization_response_iss_parameter_supported: true,
  };
  const metadataLink = link('indieauth-metadata', `${auth}metadata`);
  const publish = ({ head = metadataLink, headers = {}, fields = {} } = {}) => {
    sites.serve(alice, page(head, undefined, headers));
    sites.serve(`${auth}metadata`, json({ ...metadata, ...fields }));
  };
  return { sites, alice, auth, metadata, metadataLink, publish };
}
