import { databaseOfPeople } from '../support/people.mjs';
import { start } from '../support/processes.mjs';
import { spread, table } from '../support/report.mjs';
import { alternate } from '../support/rounds.mjs';

const LOOKUP = new URL('lookup.mjs', import.meta.url);
const PEOPLE = 1000;
const FULL = { warmUps: 5, rounds: 9, ms: 500 };
const QUICK = { warmUps: 0, rounds: 1, ms: 50 };

const WAYS = {
  repository: 'Repository',
  builder: 'Query builder',
  query: 'DataSource.query',
  pool: 'The pg pool',
  prepared: 'The pg pool, named statement',
  store: 'TypeOrmStore',
};

export async function queries(scope, quick) {
  const plan = quick ? QUICK : FULL;
  const url = await databaseOfPeople(scope, PEOPLE);
  const contestants = {};
  for (const [way, label] of Object.entries(WAYS)) {
    const lookup = await start(scope, LOOKUP, { way, url, people: PEOPLE });
    contestants[label] = () => lookup.call('measure', plan.ms);
  }
  table(
    ["The guard's query alone", 'Lookups a second', "Node's CPU, µs each"],
    Object.entries(await alternate(contestants, plan)).map(([label, samples]) => [
      label,
      spread(samples.map(({ rate }) => rate)),
      spread(samples.map(({ cpu }) => cpu)),
    ]),
  );
}
