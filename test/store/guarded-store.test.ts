import { inspect } from 'node:util';
import { IndieAuthError, MemoryStore } from 'nestjs-indieauth';
import { afterEach, expect, it, vi } from 'vitest';
import { guardStore, STORE_TIMEOUT_MS } from '../../src/store/index.js';
import { startApp } from '../support/app.js';

afterEach(() => vi.useRealTimers());

const storeThat = (takeAttempt: () => Promise<string | undefined>) =>
  guardStore({ saveAttempt: async () => {}, takeAttempt });
const driverError = (code?: string) =>
  Object.assign(new RangeError('bad value SECRET'), { code, parameters: ['SECRET'] });

it.each([
  [driverError('ECONNRESET'), 'ECONNRESET'],
  [driverError('42P01'), '42P01. Run `indieAuthMigrations` to make its tables'],
  [driverError('23503'), '23503. A foreign key forbids it'],
  [driverError('code with SECRET'), 'RangeError'],
  [driverError(), 'RangeError'],
  ['SECRET', 'an unknown fault'],
])('reports fault %# by its code, and by nothing else', async (fault, said) => {
  const thrower = () => {
    throw fault;
  };
  for (const method of [() => Promise.reject(fault), thrower]) {
    const error = await storeThat(method)
      .takeAttempt('SECRET')
      .catch((caught) => caught);
    expect(error).toMatchObject({
      code: 'store_unavailable',
      message: `Using the store: takeAttempt failed with ${said}`,
    });
    expect(inspect(error, { showHidden: true })).not.toContain('SECRET');
  }
});

it("passes on the package's own errors", async () => {
  const error = new IndieAuthError('invalid_config', 'message', 'hint');
  await expect(storeThat(() => Promise.reject(error)).takeAttempt('key')).rejects.toBe(error);
});

it('gives up on a store that never answers', async () => {
  vi.useFakeTimers();
  const failed = vi.fn();
  storeThat(() => new Promise(() => {}))
    .takeAttempt('key')
    .catch(failed);
  await vi.advanceTimersByTimeAsync(STORE_TIMEOUT_MS - 1);
  expect(failed).not.toHaveBeenCalled();
  await vi.advanceTimersByTimeAsync(1);
  expect(failed.mock.calls).toMatchObject([[{ code: 'store_unavailable' }]]);
});

it('times calls that begin together with one timer, and a later call by itself', async () => {
  vi.useFakeTimers();
  const answers = [Promise.resolve('{}'), new Promise<string>(() => {})];
  const store = storeThat(() => answers.shift() ?? new Promise(() => {}));
  const ended: string[] = [];
  const call = (name: string) =>
    store.takeAttempt('key').then(
      () => ended.push(name),
      ({ code }) => ended.push(`${name}: ${code}`),
    );
  void call('quick');
  void call('silent');
  expect(vi.getTimerCount()).toBe(1);
  await vi.advanceTimersByTimeAsync(1000);
  void call('later');
  await vi.advanceTimersByTimeAsync(STORE_TIMEOUT_MS - 1);
  expect(ended).toEqual(['quick', 'silent: store_unavailable']);
  await vi.advanceTimersByTimeAsync(1);
  expect(ended.at(-1)).toBe('later: store_unavailable');
});

it('times a call that begins just after the others have ended', async () => {
  vi.useFakeTimers();
  const answers = [Promise.resolve('{}')];
  const store = storeThat(() => answers.shift() ?? new Promise(() => {}));
  await store.takeAttempt('key');
  const failure = store.takeAttempt('key').catch((error) => error);
  await vi.advanceTimersByTimeAsync(STORE_TIMEOUT_MS);
  expect(await failure).toMatchObject({ code: 'store_unavailable' });
});

it('leaves no timer behind', async () => {
  vi.useFakeTimers();
  await storeThat(async () => '{}').takeAttempt('key');
  await expect(storeThat(() => Promise.reject(driverError())).takeAttempt('key')).rejects.toThrow();
  expect(vi.getTimerCount()).toBe(0);
});

it('works on a store that is frozen, has private fields or has no sweep', async () => {
  class Private {
    #json = '{}';
    saveAttempt = async () => {};
    takeAttempt = async function (this: Private) {
      return this.#json;
    };
  }
  const store = guardStore(Object.freeze(new Private()));
  expect(await store.takeAttempt('key')).toBe('{}');
  expect(store).not.toHaveProperty('sweep');
});

it('does not make Nest run the hooks of a store twice', async () => {
  const store = Object.assign(new MemoryStore(), { onModuleInit: vi.fn() });
  await startApp({ store }, { providers: [{ provide: 'own store', useValue: store }] });
  expect(store.onModuleInit).toHaveBeenCalledOnce();
});
