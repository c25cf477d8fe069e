import { arch, availableParallelism, cpus, loadavg, totalmem, type } from 'node:os';
import { parseArgs } from 'node:util';
import { discovery } from './discovery/section.mjs';
import { guard } from './guard/section.mjs';
import { hCard } from './h-card/section.mjs';
import { hostile } from './hostile/section.mjs';
import { queries } from './queries/section.mjs';
import { signIns } from './sign-ins/section.mjs';
import { describeServer } from './support/database.mjs';
import { withholdVerdicts } from './support/report.mjs';
import { Scope } from './support/scope.mjs';

const SECTIONS = { discovery, 'h-card': hCard, queries, guard, 'sign-ins': signIns, hostile };
const USAGE = `Usage: npm run bench -- [--quick] [--proxy] [${Object.keys(SECTIONS).join('] [')}]`;
const DEADLINE_MS = 30 * 60_000;

function refuse(message) {
  console.error(message);
  process.exit(2);
}

const { values, positionals } = parseArgs({ strict: false });
const { quick = false, proxy = false, ...unknown } = values;
const names = positionals.length > 0 ? positionals : Object.keys(SECTIONS);
if (Object.keys(unknown).length > 0 || !names.every((name) => Object.hasOwn(SECTIONS, name))) {
  refuse(USAGE);
}
const needsDatabase = names.some((name) => name !== 'discovery' && name !== 'h-card');
if (needsDatabase && !process.env.TEST_POSTGRES_URL) {
  refuse('Set TEST_POSTGRES_URL, or run `.ci/with-databases npm run bench`.');
}

const scope = new Scope();
async function giveUp(reason) {
  console.error(`Stopped by ${reason}.`);
  await scope.close();
  process.exit(1);
}
for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => void giveUp(signal));
setTimeout(() => void giveUp('the deadline'), DEADLINE_MS).unref();

const memory = `${Math.round(totalmem() / 2 ** 30)} GiB`;
console.log(`${cpus()[0]?.model}, ${availableParallelism()} cores, ${memory}, ${type()} ${arch()}`);
console.log(`Node ${process.version}; load average ${loadavg()[0].toFixed(2)} at the start`);
if (needsDatabase) console.log(await describeServer());
console.log(
  quick
    ? 'Quick mode checks the results. Its timings mean nothing.'
    : 'Each figure is the median of the rounds, with its 95% confidence interval.',
);
if (quick) withholdVerdicts();

for (const name of names) {
  const began = performance.now();
  try {
    await SECTIONS[name](scope, quick, { proxy });
  } finally {
    await scope.close();
  }
  console.log(`\nThe section ${name} took ${Math.round((performance.now() - began) / 1000)} s.`);
}
