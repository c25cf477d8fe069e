import { readFile, stat } from 'node:fs/promises';
import { isIP } from 'node:net';

const PATH =
  process.platform === 'win32'
    ? `${process.env.SystemRoot ?? 'C:\\Windows'}\\System32\\drivers\\etc\\hosts`
    : '/etc/hosts';

type Hosts = Map<string, string[]>;

let known: { changedAt: number; hosts: Promise<Hosts> } | undefined;

/** What the system's hosts file says of a name. */
export async function fromHostsFile(name: string): Promise<string[] | undefined> {
  try {
    const { ctimeMs: changedAt } = await stat(PATH);
    if (known?.changedAt !== changedAt) {
      known = { changedAt, hosts: readFile(PATH, 'utf8').then(parseHosts) };
    }
    return (await known.hosts).get(name);
  } catch {
    // A system may have none, or may not show it to this process.
    return (known = undefined);
  }
}

export function parseHosts(text: string): Hosts {
  const hosts: Hosts = new Map();
  for (const line of text.toLowerCase().split('\n')) {
    const [address = '', ...names] = line.replace(/#.*/s, '').trim().split(/\s+/);
    if (!isIP(address)) continue;
    for (const name of names) hosts.set(name, [...(hosts.get(name) ?? []), address]);
  }
  return hosts;
}
