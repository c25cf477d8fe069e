import { expect, it } from 'vitest';
import { StoreTurns } from '../../src/web/limits/index.js';
import { gate } from '../support/gate.js';

it("turns away the end of one client's endless queue for the store, and nobody else", async () => {
  const [turns, store] = [new StoreTurns(), gate()];
  const ask = (ip: string) =>
    turns.run({ ip, headers: {} }, store.pass).then(
      () => 'served',
      ({ code }) => code,
    );
  const flood = Array.from({ length: 2100 }, () => ask('192.0.2.1'));
  const honest = [ask('192.0.2.2'), ask('192.0.2.2')];
  store.open();
  expect(await Promise.all([flood[0], flood.at(-1), ...honest])).toEqual([
    'served',
    'store_unavailable',
    'served',
    'served',
  ]);
});
