import type { NetworkOptions } from '../client/index.js';
import { IndieAuthError } from '../errors/index.js';
import { HELP, parseCommand, USAGE, UsageError } from './command-line.js';
import { observe } from './observe.js';
import { reportOn } from './report.js';
import { printable, printableJson, type Terminal } from './terminal.js';
import { reportText } from './text.js';

export interface Outcome {
  status: number;
  stdout: string;
  stderr: string;
}

/** The whole command, apart from the process that it runs in. */
export async function run(
  args: string[],
  terminal: Terminal,
  lookup?: NetworkOptions['lookup'],
): Promise<Outcome> {
  try {
    const command = parseCommand(args);
    if (command === 'help') return { status: 0, stdout: HELP, stderr: '' };
    const report = reportOn(await observe(command.url, { ...command.network, lookup }));
    const text = command.json ? printableJson(report) : reportText(report, terminal);
    return { status: report.ok ? 0 : 1, stdout: `${text}\n`, stderr: '' };
  } catch (error) {
    return { status: 2, stdout: '', stderr: `${printable(usageFault(error))}\n${USAGE}\n` };
  }
}

function usageFault(error: unknown): string {
  if (error instanceof UsageError) return error.message;
  if (!(error instanceof IndieAuthError) || error.code !== 'invalid_config') throw error;
  return error.message.includes('`network.proxy`')
    ? '--proxy takes an http(s) URL with no path, such as http://proxy.internal:3128. Percent-encode a password in it.'
    : "--private-host takes a host name with no scheme or port, such as localhost or '*.test'.";
}
