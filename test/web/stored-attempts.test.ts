import { MemoryStore } from 'nestjs-indieauth/passport';
import { expect, it } from 'vitest';
import type { Attempt } from '../../src/client/index.js';
import { Cookies } from '../../src/web/http/cookies.js';
import { StoredAttempts } from '../../src/web/sign-in/stored-attempts.js';

it('refuses an attempt with over 16 KB of bytes', async () => {
  const attempts = new StoredAttempts(new MemoryStore(), new Cookies('http://app.test'));
  const attempt = { me: 'https://alice.example/', state: 's' } as Attempt;
  const put = (entry: string) => attempts.put({ headers: {} }, { header() {} }, { attempt, entry });
  await put('a'.repeat(10_000));
  await expect(put('é'.repeat(10_000))).rejects.toMatchObject({ code: 'too_large' });
});
