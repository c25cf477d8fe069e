#!/usr/bin/env node
import { run } from './run.js';
import { terminalOf } from './terminal.js';

// A reader such as `head` may leave early, which says nothing about the site.
process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  if (error.code !== 'EPIPE') throw error;
});

const outcome = await run(process.argv.slice(2), terminalOf(process.stdout, process.env));
process.stdout.write(outcome.stdout);
process.stderr.write(outcome.stderr);
process.exitCode = outcome.status;
