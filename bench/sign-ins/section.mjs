import assert from 'node:assert/strict';
import { cpus } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { createDatabase, query } from '../support/database.mjs';
import { start } from '../support/processes.mjs';
import { figure, spread, table, verdict } from '../support/report.mjs';
import { median, percentile } from '../support/rounds.mjs';

const AT_ONCE = 50;
/** The rest outlasts the 10 seconds for which pg keeps an idle connection. */
const FULL = { batches: 10, size: 1000, restMs: 12_000 };
const QUICK = { batches: 2, size: 100, restMs: 0 };
/** Over the second half of a full run, this much would be a leak of 400 bytes a sign-in. */
const LEVEL_MB = 2;

export async function signIns(scope, quick) {
  const { batches, size, restMs } = quick ? QUICK : FULL;
  const people = batches * size;
  const run = (file, settings) => start(scope, new URL(file, import.meta.url), settings);
  const url = await createDatabase(scope);
  const site = await run('site.mjs', { people });
  const startApp = () => run('app.mjs', { url, network: site.network });
  const apps = [await startApp(), await startApp()];
  const origins = apps.map(({ port }) => `http://127.0.0.1:${port}`);
  const browsers = await run('browsers.mjs', { siteUrl: site.url, origins, atOnce: AT_ONCE });

  const usage = async () => {
    const [one, other] = await Promise.all(apps.map((app) => app.call('usage')));
    return { heap: one.heap + other.heap, sockets: one.sockets + other.sockets };
  };
  const sum = async (command, processes) =>
    (await Promise.all(processes.map((one) => one.call(command)))).reduce((a, b) => a + b);
  const spent = async () => ({
    apps: await sum('cpuMs', apps),
    site: await sum('cpuMs', [site]),
    browsers: await sum('cpuMs', [browsers]),
    machine: cpus().reduce((ms, { times }) => ms + times.user + times.sys + times.irq, 0),
    queries: await sum('queries', apps),
  });
  const before = await usage();
  const results = [];
  for (let batch = 0; batch < batches; batch++) {
    const from = await spent();
    const result = await browsers.call('signIn', batch * size, size);
    const each = Object.entries(await spent()).map(([name, to]) => [
      name,
      (to - from[name]) / size,
    ]);
    results.push({ ...result, each: Object.fromEntries(each), ...(await usage()) });
  }
  await checkRows(url, people);
  await sleep(restMs);
  report(results, before, await usage());
}

async function checkRows(url, people) {
  const [counts] = await query(
    url,
    `SELECT (SELECT count(*) FROM indieauth_identity)::int AS identities,
       (SELECT count(*) FROM indieauth_attempt)::int AS attempts,
       count(*)::int AS sessions, count(DISTINCT identity_id)::int AS owners FROM indieauth_session`,
  );
  assert.deepEqual(counts, { identities: people, attempts: 0, sessions: people, owners: people });
}

function report(results, before, rested) {
  const times = results.flatMap((result) => result.times);
  table(
    ['Sign-ins, each checked', 'A second', 'Median, ms', '99th percentile, ms'],
    [
      [
        figure(times.length),
        spread(results.map(({ rate }) => rate)),
        figure(median(times)),
        figure(percentile(times, 99)),
      ],
    ],
  );
  const each = (pick) => spread(results.map((result) => pick(result.each)));
  table(
    ['For each sign-in, with its guarded request', ''],
    [
      ['The app: this package, Nest, Express and pg, ms of CPU', each(({ apps }) => apps)],
      ['The test server, ms of CPU', each(({ site }) => site)],
      ['The browsers, ms of CPU', each(({ browsers }) => browsers)],
      [
        'PostgreSQL and all else, ms of CPU',
        each((ms) => ms.machine - ms.apps - ms.site - ms.browsers),
      ],
      ['Queries', each(({ queries }) => queries)],
    ],
  );
  const [halfway, end] = [results[results.length / 2 - 1], results.at(-1)];
  const row = (key) => [before, halfway, end, rested].map((usage) => figure(usage[key]));
  table(
    ['Both processes', 'Before', 'Halfway', 'At the end', 'After a rest', 'Target'],
    [
      ['Heap, MB', ...row('heap'), `level: ${verdict(end.heap - halfway.heap <= LEVEL_MB)}`],
      ['Sockets', ...row('sockets'), `level: ${verdict(rested.sockets <= before.sockets)}`],
    ],
  );
}
