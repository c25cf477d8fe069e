import { randomBytes } from 'node:crypto';
import { onTestFinished } from 'vitest';
import { json, link, page, Sites, type Handler } from './sites.js';
import type { Visitor } from './visitor.js';

export const TOKEN_KEY = 'a key for tests, and for nothing else';

/** A person's site and a token server that rotates its tokens, with faults to order. */
export async function startTokenSite() {
  const sites = await new Sites().start();
  onTestFinished(() => sites.close());
  const url = (path: string) => sites.url(`http://127.0.0.1/${path}`);
  const live = new Set<string>();
  const issuedAt = new Map<string, number>();
  const issue = (kind: string) => {
    const token = `${kind}-${randomBytes(12).toString('hex')}`;
    live.add(token);
    issuedAt.set(token, Date.now());
    site.issued.push(token);
    return token;
  };

  const site = {
    sites,
    me: url(''),
    micropub: url('micropub'),
    /** The tokens that work. Emptying it is the person taking the app's access away. */
    live,
    issued: [] as string[],
    /** Overrides fields of each token response. */
    fields: {} as Record<string, unknown>,
    refreshLifetimeMs: Infinity,
    /** Runs before a refresh or a revocation. A handler that it gives answers instead. */
    before: undefined as (() => Handler | void | Promise<Handler | void>) | undefined,
    /** As `before`, for the next such request alone. */
    once(step: () => Handler | void | Promise<Handler | void>) {
      site.before = () => ((site.before = undefined), step());
    },
    revocations: () => sites.posts.flatMap(({ form }) => form.token ?? []),
    refreshes: () => sites.posts.filter(({ form }) => form.refresh_token).length,
    async signIn(visitor: Visitor, path = '') {
      const started = await visitor.post(visitor.startPath, { url: url(path) });
      const state = new URL(started.location).searchParams.get('state');
      const answer = await visitor.get(`/indieauth/callback?code=${path || '-'}&state=${state}`);
      if (answer.status !== 303) throw new Error(`The callback answered ${answer.text}`);
      return visitor;
    },
    links: link('authorization_endpoint', '/auth') + link('token_endpoint', '/token'),
  };

  for (const path of ['', 'bob']) {
    sites.serve(url(path), page(site.links + link('micropub', site.micropub)));
  }
  sites.serve(url('auth'), json({ me: site.me }));
  sites.serve(url('token'), async (response, request) => {
    const { code, token, refresh_token: refreshToken = '' } = request.form;
    const instead = code ? undefined : await site.before?.();
    if (instead) return instead(response, request);
    if (token) return json({ revoked: live.delete(token) })(response, request);
    const expired = Date.now() - issuedAt.get(refreshToken)! >= site.refreshLifetimeMs;
    if (!code && (!live.delete(refreshToken) || expired)) {
      return json({ error: 'invalid_grant' }, 400)(response, request);
    }
    const tokens = { access_token: issue('access'), refresh_token: issue('refresh') };
    const me = code && url(code === '-' ? '' : code);
    return json({ me, ...tokens, expires_in: 3600, ...site.fields })(response, request);
  });
  return site;
}
