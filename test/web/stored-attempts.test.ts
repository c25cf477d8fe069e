import { setImmediate as tick } from 'node:timers/promises';
import { MemoryStore } from 'nestjs-indieauth/passport';
import { expect, it, vi } from 'vitest';
import type { Attempt } from '../../src/client/index.js';
import { Cookies } from '../../src/web/http/cookies.js';
import { StoreTurns } from '../../src/web/limits/index.js';
import { StoredAttempts } from '../../src/web/sign-in/stored-attempts.js';
import { gate, race } from '../support/gate.js';

const attemptsIn = (store: MemoryStore) =>
  new StoredAttempts(store, new Cookies('http://app.test'), new StoreTurns());

it('refuses an attempt with over 16 KB of bytes', async () => {
  const attempts = attemptsIn(new MemoryStore());
  const attempt = { me: 'https://alice.example/', state: 's' } as Attempt;
  const put = (entry: string) => attempts.put({ headers: {} }, { header() {} }, { attempt, entry });
  await put('a'.repeat(10_000));
  await expect(put('é'.repeat(10_000))).rejects.toMatchObject({ code: 'too_large' });
});

it.each(['saveAttempt', 'takeAttempt'] as const)(
  "runs %s for one client four at a time, and another's beside them",
  async (method) => {
    const [store, slow] = [new MemoryStore(), gate()];
    const calls = vi.spyOn(store, method).mockImplementation(() => slow.pass().then(() => {}));
    const attempts = attemptsIn(store);
    const use = (ip: string) => {
      const request = { ip, headers: { cookie: `indieauth_attempt_00000000=${'a'.repeat(43)}` } };
      return method === 'takeAttempt'
        ? attempts.take(request, 's')
        : attempts.put(request, { header() {} }, { attempt: { state: 's' } as Attempt });
    };
    const all = [race(20, () => use('192.0.2.1')), use('192.0.2.2')];
    await tick();
    expect(calls).toHaveBeenCalledTimes(5);
    slow.open();
    await Promise.all(all);
    expect(calls).toHaveBeenCalledTimes(21);
  },
);
