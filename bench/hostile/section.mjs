import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { startSquid } from '../../test/support/daemons.mjs';
import { createDatabase, query } from '../support/database.mjs';
import { start } from '../support/processes.mjs';
import { figure, table, verdict } from '../support/report.mjs';
import { inLanes } from '../support/rounds.mjs';
import { Scope } from '../support/scope.mjs';
import { Browser } from './browser.mjs';
import { LOADS } from './loads.mjs';

/** A load is watched until it has ended, within these times. The longer outlasts a deadline. */
const FULL = { each: 30, ms: 3000, maxMs: 11_000 };
const QUICK = { each: 2, ms: 300, maxMs: 600 };
const TARGETS = { signInMs: 2000, guardMs: 250, stallMs: 100, rssMb: 400 };
const SIGN_IN_EVERY_MS = 250;
const GUARD_EVERY_MS = 50;
const MAX_SESSIONS = 100;

const run = (scope, file, settings = {}) => start(scope, new URL(file, import.meta.url), settings);

/** With `proxy`, the app makes every fetch through Squid. */
export async function hostile(scope, quick, { proxy }) {
  const url = await createDatabase(scope);
  const squid = proxy ? await startSquid() : undefined;
  scope.defer(() => squid?.stop());
  if (squid) console.log('\nThe app makes every fetch through Squid.');
  console.log('\nUnder hostile loads, each figure is the worst of one run.');
  const [honest, evil] = await Promise.all([run(scope, 'sites.mjs'), run(scope, 'sites.mjs')]);
  const startApp = async (within) => {
    const settings = { url, site: honest.origin, dnsServer: evil.dnsServer, proxy: squid?.url };
    const app = await run(within, 'app.mjs', settings);
    const visitors = new Visitors(app.port, honest.origin);
    await visitors.warmUp(quick ? 5 : 300);
    return { ...app, visitors };
  };
  // A full run has a new app for each load, so that no load's memory or work counts for the next.
  const sharedApp = quick ? await startApp(scope) : undefined;
  const results = [];
  for (const name of Object.keys(LOADS)) {
    const own = new Scope();
    scope.defer(() => own.close());
    const app = sharedApp ?? (await startApp(own));
    results.push({ name, ...(await measure(own, name, app, evil, quick ? QUICK : FULL)) });
    await own.close();
  }
  report(results);

  for (const { name, outcomes, failures } of results) {
    assert.ok(!outcomes[500], `${name}: a stranger got a 500`);
    // A full run reports these as a miss, but a quick one has no verdicts.
    if (quick) assert.deepEqual(failures, [], `${name}: an honest visitor failed`);
  }
  const [{ most }] = await query(
    url,
    'SELECT count(*)::int AS most FROM indieauth_session GROUP BY identity_id ORDER BY 1 DESC LIMIT 1',
  );
  console.log(
    `\nMost sessions of one identity: ${most}; at most ${MAX_SESSIONS}: ${verdict(most <= MAX_SESSIONS)}`,
  );
}

async function measure(scope, name, app, evil, { each, ms, maxMs }) {
  const settings = { name, port: app.port, site: evil.origin, each, ms };
  const attacker = await run(scope, 'attacker.mjs', settings);

  await app.call('watch');
  const stop = app.visitors.begin();
  const began = performance.now();
  await attacker.call('begin');
  await sleep(ms);
  while (performance.now() - began < maxMs && (await attacker.call('outcomes'))['still open']) {
    await sleep(100);
  }
  const seen = await stop();
  if (LOADS[name].asksDns) assert.ok((await evil.call('queries')) > 0, 'DNS was never asked');
  return { ...seen, ...(await app.call('usage')), outcomes: await attacker.call('outcomes') };
}

/** Honest people, who arrive on a schedule however slow the app is. */
class Visitors {
  #people = 0;

  constructor(port, site) {
    this.port = port;
    this.site = site;
  }

  /** Each from an address of their own. Their name must come from their h-card. */
  async signIn() {
    const n = ++this.#people;
    const browser = new Browser(this.port, `10.0.${n >> 8}.${n & 255}`);
    const me = `${this.site}/person/${this.port}-${n}`;
    const { outcome } = await browser.signIn(me);
    if (outcome !== 'ok') return { outcome };
    this.member ??= browser;
    const { body } = await browser.visit('/me');
    return { outcome: body?.me === me && body.profile.name === 'Ada' ? 'ok' : 'no name' };
  }

  /** So that the load meets compiled code, as it would in an app that is in use. */
  async warmUp(count) {
    const more = () => this.#people < count;
    await inLanes(5, more, async () => assert.equal((await this.signIn()).outcome, 'ok'));
  }

  /** Gives the way to stop, which resolves to the slowest of each kind of visit. */
  begin() {
    const seen = { signIns: 0, failures: [], signInMs: 0, guardMs: 0 };
    const visits = [];
    const timed = async (key, visit) => {
      const began = performance.now();
      const { outcome } = await visit();
      seen[key] = Math.max(seen[key], performance.now() - began);
      if (outcome !== 'ok') seen.failures.push(outcome);
    };
    const every = (ms, key, visit) => setInterval(() => visits.push(timed(key, visit)), ms);
    const bearer = { authorization: 'Bearer honest' };
    const timers = [
      every(SIGN_IN_EVERY_MS, 'signInMs', () => (seen.signIns++, this.signIn())),
      every(GUARD_EVERY_MS, 'guardMs', () => this.member.visit('/me')),
      every(SIGN_IN_EVERY_MS, 'guardMs', () => this.member.visit('/api', bearer)),
    ];
    return async () => {
      timers.forEach(clearInterval);
      await Promise.all(visits);
      return seen;
    };
  }
}

function report(results) {
  const judged = (result, key, also = true) => {
    const own = LOADS[result.name].targets?.[key];
    const met = also && result[key] <= (own ?? TARGETS[key]);
    return `${figure(result[key])}${own ? ` of ${own}` : ''}: ${verdict(met)}`;
  };
  table(
    [
      'Beside this load',
      'Honest sign-ins',
      'Honest visits that failed',
      `Slowest sign-in, of ${TARGETS.signInMs} ms`,
      `Slowest guarded route, of ${TARGETS.guardMs} ms`,
      `Longest stall, of ${TARGETS.stallMs} ms`,
      `Peak RSS, of ${TARGETS.rssMb} MB`,
    ],
    results.map((result) => [
      result.name,
      `${result.signIns}`,
      [result.failures.length, ...new Set(result.failures)].join(', '),
      judged(result, 'signInMs', result.failures.length === 0),
      ...['guardMs', 'stallMs', 'rssMb'].map((key) => judged(result, key)),
    ]),
  );
  const counts = (outcomes) =>
    Object.entries(outcomes).flatMap(([outcome, count]) => (count ? `${count} ${outcome}` : []));
  table(
    ['Load', "The app's CPU time, ms", 'What the stranger got'],
    results.map(({ name, cpuMs, outcomes }) => [name, figure(cpuMs), counts(outcomes).join(', ')]),
  );
}
