import { databaseOfPeople } from '../support/people.mjs';
import { start } from '../support/processes.mjs';
import { atLeast, figure, spread, table } from '../support/report.mjs';
import { alternate, ratios } from '../support/rounds.mjs';

/** With longer rounds, an app would wait long enough for pg to close its idle connections. */
const FULL = { warmUps: 14, rounds: 41, ms: 500, few: 1000, many: 1_000_000 };
const QUICK = { warmUps: 0, rounds: 1, ms: 100, few: 100, many: 5000 };
/** Longer than a run, so that the measured rounds are all hits. */
const CACHE_MS = 20 * 60_000;

export async function guard(scope, quick) {
  const { few, many, ...plan } = quick ? QUICK : FULL;
  const load = await start(scope, new URL('load.mjs', import.meta.url), {});

  const contestant = async (file, { people = few, ...settings } = {}) => {
    const all = { url: await databaseOfPeople(scope, people), people, ...settings };
    const { port, cookies, alwaysMe } = await start(scope, new URL(file, import.meta.url), all);
    return () => load.call('measure', { port, cookies, alwaysMe, people }, plan.ms);
  };
  const contestants = {
    noTouch: await contestant('passport-app.mjs', { disableTouch: true }),
    passport: await contestant('passport-app.mjs'),
    ours: await contestant('our-app.mjs'),
    large: await contestant('our-app.mjs', { people: many }),
    cached: await contestant('our-app.mjs', { options: { session: { cacheMs: CACHE_MS } } }),
    open: await contestant('open-app.mjs'),
  };
  const { noTouch, passport, ours, large, cached, open } = await alternate(contestants, plan);

  table(
    ['A guarded route', 'Requests a second'],
    [
      ['express-session, connect-pg-simple and Passport', spread(passport)],
      ['The same with disableTouch', spread(noTouch)],
      [`IndieAuthGuard, ${figure(few)} people`, spread(ours)],
      [`IndieAuthGuard, ${figure(many)} people`, spread(large)],
      ['IndieAuthGuard with session.cacheMs', spread(cached)],
      ['No guard', spread(open)],
    ],
  );
  table(
    ['Requests a second', 'Ratio', 'Target'],
    [
      ['IndieAuthGuard over Passport', ...atLeast(2, ratios(ours, passport))],
      ['IndieAuthGuard over Passport with disableTouch', spread(ratios(ours, noTouch))],
      ['session.cacheMs over no guard', ...atLeast(0.85, ratios(cached, open))],
      [`${figure(many)} people over ${figure(few)}`, ...atLeast(0.9, ratios(large, ours))],
    ],
  );
}
