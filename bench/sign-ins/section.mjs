import assert from 'node:assert/strict';
import { cpus } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { RELEASE, releaseBuild, THIS_BUILD } from '../support/builds.mjs';
import { createDatabase, query } from '../support/database.mjs';
import { start } from '../support/processes.mjs';
import { atMost, figure, spread, table, verdict } from '../support/report.mjs';
import { alternate, median, percentile, ratios } from '../support/rounds.mjs';

const AT_ONCE = 50;
/** The rest outlasts the 10 seconds for which pg keeps an idle connection. */
const FULL = { warmUps: 2, rounds: 14, size: 400, restMs: 12_000 };
const QUICK = { warmUps: 0, rounds: 2, size: 50, restMs: 0 };
/** Over the second half of a full run, this much would be a leak of 700 bytes a sign-in. */
const LEVEL_MB = 2;

export async function signIns(scope, quick) {
  const plan = quick ? QUICK : FULL;
  const people = (plan.warmUps + plan.rounds) * plan.size;
  const site = await start(scope, new URL('site.mjs', import.meta.url), { people });
  const [ours, release] = await Promise.all(
    [THIS_BUILD, releaseBuild()].map((build) => deploy(scope, site, build, plan.size)),
  );
  const before = await ours.usage();
  const results = await alternate({ ours: ours.batch, release: release.batch }, plan);
  for (const { url } of [ours, release]) await checkRows(url, people);
  await sleep(plan.restMs);
  report(results.ours, before, await ours.usage());

  const cpu = (name) => results[name].map(({ each }) => each.apps);
  table(
    ["The app's CPU for each sign-in", 'ms', 'Times as much', 'Target'],
    [
      [`Release ${RELEASE}`, spread(cpu('release'))],
      ['This build', spread(cpu('ours')), ...atMost(0.8, ratios(cpu('ours'), cpu('release')))],
    ],
  );
}

/** Two instances of one build, with a database and browsers of their own. */
async function deploy(scope, site, build, size) {
  const run = (file, settings) => start(scope, new URL(file, import.meta.url), settings);
  const url = await createDatabase(scope);
  const startApp = () => run('app.mjs', { url, network: site.network, build });
  const apps = await Promise.all([startApp(), startApp()]);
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
  let batches = 0;
  const batch = async () => {
    const from = await spent();
    const result = await browsers.call('signIn', batches++ * size, size);
    const each = Object.entries(await spent()).map(([name, to]) => [
      name,
      (to - from[name]) / size,
    ]);
    return { ...result, each: Object.fromEntries(each), ...(await usage()) };
  };
  return { url, usage, batch };
}

async function checkRows(url, people) {
  const [{ notes, ...counts }] = await query(
    url,
    `SELECT (SELECT count(*) FROM indieauth_identity)::int AS identities,
       (SELECT count(*) FROM indieauth_attempt)::int AS notes,
       count(*)::int AS sessions, count(DISTINCT identity_id)::int AS owners FROM indieauth_session`,
  );
  assert.deepEqual(counts, { identities: people, sessions: people, owners: people });
  // The outcome of each callback stays in that table for a while, but no attempt or ticket does.
  assert.ok(notes <= people, `${notes} rows are left in indieauth_attempt`);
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
