import { parseArgs } from 'node:util';

export const USAGE =
  'Usage: nestjs-indieauth check <url> [--json] [--private-host <host>]... [--proxy <url>]';

export const HELP = `${USAGE}

Tells you whether a website can sign in with IndieAuth, and how to fix it.
Give <url> as you would type it into a sign-in form, such as alice.example.

Options:
  --json                 Print the report as JSON
  --private-host <host>  Let this host have a private address, a port and http
                         endpoints: localhost, 127.0.0.1, '*.test'. Repeatable
  --proxy <url>          Fetch through this HTTP proxy, as network.proxy does:
                         http://user:password@proxy.internal:3128
  -h, --help             Print this help

Exit status:
  0  The site can sign in, perhaps with warnings
  1  It cannot
  2  Wrong usage
`;

const OPTIONS = {
  json: { type: 'boolean' },
  'private-host': { type: 'string', multiple: true },
  proxy: { type: 'string' },
  help: { type: 'boolean', short: 'h' },
} as const;

export class UsageError extends Error {}

export interface CheckCommand {
  url: string;
  json: boolean;
  network: { privateHosts?: string[]; proxy?: string };
}

export function parseCommand(args: string[]): CheckCommand | 'help' {
  const { values, positionals } = parse(args);
  const [name, url, ...rest] = positionals;
  if (values.help || name === 'help') return 'help';
  // The word is not repeated: it may be a URL with a password in it.
  if (name !== 'check') throw new UsageError('Start with the command: check.');
  if (url === undefined) throw new UsageError('Give the address of the site to check.');
  if (rest.length > 0) throw new UsageError('Give one address at a time.');
  const network = { privateHosts: values['private-host'], proxy: values.proxy };
  return { url, json: values.json ?? false, network };
}

function parse(args: string[]) {
  try {
    return parseArgs({ args, options: OPTIONS, allowPositionals: true });
  } catch (error) {
    const { message } = error as Error;
    // Node repeats an unknown option, which may have run together with a URL and its password.
    if (message.includes('@')) throw new UsageError('Put a space between an option and its value.');
    // After its first sentence, Node explains how to pass arguments that start with a dash.
    throw new UsageError(`${message.split(/\.\s/, 1)[0]}.`);
  }
}
