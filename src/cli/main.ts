#!/usr/bin/env node
import { IndieAuthError } from '../errors/index.js';
import { HELP, parseCommand, USAGE, UsageError } from './command-line.js';
import { observe } from './observe.js';
import { reportOn } from './report.js';
import { printable, printableJson, terminalOf } from './terminal.js';
import { reportText } from './text.js';

async function run(args: string[]): Promise<number> {
  const command = parseCommand(args);
  if (command === 'help') {
    process.stdout.write(HELP);
    return 0;
  }
  const report = reportOn(await observe(command.url, command.privateHosts));
  const terminal = terminalOf(process.stdout, process.env);
  process.stdout.write(`${command.json ? printableJson(report) : reportText(report, terminal)}\n`);
  return report.ok ? 0 : 1;
}

function usageFault(error: unknown): string {
  if (error instanceof UsageError) return error.message;
  if (error instanceof IndieAuthError && error.code === 'invalid_config') {
    return "--private-host takes a host name with no scheme or port, such as localhost or '*.test'.";
  }
  throw error;
}

// A reader such as `head` may leave early, which says nothing about the site.
process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  if (error.code !== 'EPIPE') throw error;
});

process.exitCode = await run(process.argv.slice(2)).catch((error: unknown) => {
  process.stderr.write(`${printable(usageFault(error))}\n${USAGE}\n`);
  return 2;
});
