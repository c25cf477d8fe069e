import { MemoryStore } from 'nestjs-indieauth';
import { afterEach, expect, it, vi } from 'vitest';
import { SWEEP_INTERVAL_MS } from '../../src/store/index.js';
import { startApp } from '../support/app.js';
import { gate, race } from '../support/gate.js';

afterEach(() => vi.useRealTimers());

async function setUp() {
  vi.useFakeTimers({ toFake: ['setInterval', 'clearInterval'] });
  const store = new MemoryStore();
  const sweep = vi.spyOn(store, 'sweep');
  const tick = () => vi.advanceTimersByTimeAsync(SWEEP_INTERVAL_MS);
  return { store, sweep, tick, ...(await startApp({ store })) };
}

it('sweeps in batches until little is left', async () => {
  const { store, sweep, tick } = await setUp();
  await race(1200, (n) => store.saveAttempt(`${n}`, '{}', 0));
  await tick();
  expect(sweep.mock.settledResults.map(({ value }) => value)).toEqual([500, 500, 200]);
});

it('logs a failure, and sweeps again next time', async () => {
  const { sweep, tick, logs } = await setUp();
  sweep.mockRejectedValueOnce(new Error('down'));
  await tick();
  expect(logs).toContainEqual(expect.stringMatching(/^error store_unavailable.*sweep/));
  await tick();
  expect(sweep).toHaveBeenCalledTimes(2);
});

it('runs one sweep at a time, and stops between batches at shutdown', async () => {
  const { sweep, tick, close } = await setUp();
  const batch = gate();
  sweep.mockImplementationOnce(() => batch.pass().then(() => 500));
  await tick();
  await tick();
  const closed = close();
  await new Promise((resolve) => setTimeout(resolve, 50));
  batch.open();
  await closed;
  await tick();
  expect(sweep).toHaveBeenCalledOnce();
  expect(vi.getTimerCount()).toBe(0);
});

it('never keeps the process alive', async () => {
  const spy = vi.spyOn(globalThis, 'setInterval');
  await startApp();
  const timers = spy.mock.results.filter((_, n) => spy.mock.calls[n]![1] === SWEEP_INTERVAL_MS);
  spy.mockRestore();
  expect(timers.map(({ value }) => value.hasRef())).toEqual([false]);
});
