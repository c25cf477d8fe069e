import { pathToFileURL } from 'node:url';
import { buildRelease, RELEASES } from '../../test/support/build-release.mjs';
import { RELEASE, releaseBuild } from '../support/builds.mjs';
import { databaseOfPeople } from '../support/people.mjs';
import { start } from '../support/processes.mjs';
import { atLeast, atMost, figure, spread, table } from '../support/report.mjs';
import { alternate, ratios } from '../support/rounds.mjs';

/** Many short rounds, since the machine's speed drifts less between two that are close together. */
const FULL = { warmUps: 25, rounds: 151, ms: 200, few: 1000, many: 1_000_000 };
const QUICK = { warmUps: 0, rounds: 1, ms: 100, few: 100, many: 5000 };
const CONNECTIONS = 50;
/** Longer than a run, so that the measured rounds are all hits. */
const CACHE_MS = 20 * 60_000;

export async function guard(scope, quick) {
  const { few, many, ...plan } = quick ? QUICK : FULL;
  const load = await start(scope, new URL('load.mjs', import.meta.url), {});
  const contestant = async (file, { people = few, lanes = CONNECTIONS, ...settings } = {}) => {
    const all = { url: await databaseOfPeople(scope, people), people, ...settings };
    const { port, cookies, alwaysMe } = await start(scope, new URL(file, import.meta.url), all);
    return () => load.call('measure', { port, cookies, alwaysMe, people }, lanes, plan.ms);
  };
  await underLoad(contestant, plan, few, many);
  await oneAtATime(contestant, plan, scope);
}

async function underLoad(contestant, plan, few, many) {
  // Those that are compared with one another are neighbours.
  const contestants = {
    noTouch: await contestant('passport-app.mjs', { disableTouch: true }),
    passport: await contestant('passport-app.mjs'),
    large: await contestant('our-app.mjs', { people: many }),
    ours: await contestant('our-app.mjs'),
    open: await contestant('open-app.mjs'),
    release: await contestant('our-app.mjs', { root: `${releaseBuild()}/..` }),
    yes: await contestant('open-app.mjs', { guarded: true }),
    cached: await contestant('our-app.mjs', { options: { session: { cacheMs: CACHE_MS } } }),
  };
  const { noTouch, passport, ours, large, cached, open, release, yes } = await alternate(
    contestants,
    plan,
  );

  table(
    ['A guarded route', 'Requests a second'],
    [
      ['express-session, connect-pg-simple and Passport', spread(passport)],
      ['The same with disableTouch', spread(noTouch)],
      [`IndieAuthGuard, ${figure(few)} people`, spread(ours)],
      [`IndieAuthGuard, ${figure(many)} people`, spread(large)],
      ['IndieAuthGuard with session.cacheMs', spread(cached)],
      ['A guard that only returns true', spread(yes)],
      ['No guard', spread(open)],
    ],
  );
  table(
    ['Requests a second', 'Ratio', 'Target'],
    [
      ['IndieAuthGuard over no guard', ...atLeast(0.85, ratios(ours, open))],
      [`Release ${RELEASE} over no guard`, spread(ratios(release, open))],
      ['IndieAuthGuard over Passport', ...atLeast(4, ratios(ours, passport))],
      ['IndieAuthGuard over Passport with disableTouch', spread(ratios(ours, noTouch))],
      ['session.cacheMs over a guard that returns true', ...atLeast(0.95, ratios(cached, yes))],
      [`${figure(many)} people over ${figure(few)}`, ...atLeast(0.9, ratios(large, ours))],
    ],
  );
}

async function oneAtATime(contestant, plan, scope) {
  const release = buildRelease(RELEASES.format1);
  scope.defer(release.remove);
  const root = pathToFileURL(release.folder).href;
  const { before, now } = await alternate(
    {
      before: await contestant('our-app.mjs', { lanes: 1, root }),
      now: await contestant('our-app.mjs', { lanes: 1 }),
    },
    plan,
  );
  const micros = (rates) => spread(rates.map((rate) => 1e6 / rate));
  table(
    ['One request at a time', 'µs', 'Times as long', 'Target'],
    [
      [`Release ${RELEASES.format1}`, micros(before)],
      ['This build', micros(now), ...atMost(1, ratios(before, now))],
    ],
  );
}
