import { MemoryStore, type IndieAuthModuleOptions, type IndieAuthStore } from 'nestjs-indieauth';
import { startApp } from '../support/app.js';
import { startTokenSite, TOKEN_KEY } from '../support/token-site.js';

export const HOUR = 3600_000;
export const DAY = 24 * HOUR;
export const SIGN_IN_AGAIN = { code: 'sign_in_required' };

/** Someone who has signed in with `create`, and a way to start more instances on the same store. */
export async function signedIn(fields = {}, store: IndieAuthStore = new MemoryStore()) {
  const site = Object.assign(await startTokenSite(), { fields });
  const another = (options: Partial<IndieAuthModuleOptions> = {}) =>
    startApp({ store, scope: ['create'], tokenKeys: [TOKEN_KEY], ...options });
  const app = await another();
  const browser = await site.signIn(app.visitor());
  const { id, me } = (await store.findIdentity(site.me))!;
  return { ...app, site, store, another, browser, id, me, first: site.issued[0]! };
}
