import { hash } from 'node:crypto';
import { IndieAuthError, invalidConfig } from '../../errors/index.js';
import { isSecret, type Identity, type IndieAuthStore } from '../../store/index.js';
import { fieldOf, type HttpRequest } from '../http/request.js';
import type { StoreTurns } from '../limits/index.js';
import type { IndieAuthModuleOptions } from '../settings/options.js';
import type { Reporter } from '../settings/reporter.js';
import type { Site } from '../settings/site.js';
import type { Receipts } from '../sign-in/receipts.js';
import { notAllowed, type Permits } from './allow.js';
import type { Sessions } from './sessions.js';

const CODE_PARAMETER = 'indieauth_code';
const CODE_MS = 60_000;
/** RFC 7636 section 4.1. */
const VERIFIER = /^[\w.~-]{43,128}$/;

/** A sign-in that a front end has collected. */
export interface Handoff {
  identity: Identity;
  /** What the app gave to `begin`. */
  data?: unknown;
}

interface HandoffParts {
  options: IndieAuthModuleOptions;
  store: IndieAuthStore;
  turns: StoreTurns;
  site: Site;
  sessions: Sessions;
  receipts: Receipts;
  permits: Permits;
  reporter: Reporter;
}

/** Hands a sign-in to a front end that cannot get our cookie, by a code that only it can redeem. */
export class Handoffs {
  constructor(private readonly parts: HandoffParts) {}

  save(code: string, challenge: string, { identity: { id, me }, data }: Handoff): Promise<void> {
    const json = JSON.stringify({ id, me, data });
    return this.parts.store.saveAttempt(this.keyOf(code, challenge), json, Date.now() + CODE_MS);
  }

  /** The arguments come from a request, and may be anything. */
  redeem(code: unknown, verifier: unknown): Promise<Handoff> {
    const { options, store, receipts, permits, reporter } = this.parts;
    return reporter.watch(async () => {
      if (!options.handoff) throw invalidConfig('handoff', 'set it to `true` to redeem a code.');
      if (typeof code !== 'string' || !isSecret(code)) {
        throw refused(`\`code\` must be the value of the parameter ${CODE_PARAMETER}`);
      }
      if (typeof verifier !== 'string' || !VERIFIER.test(verifier)) {
        throw refused('`verifier` must be 43 to 128 letters, digits, -, ., _ or ~');
      }
      const json = await store.takeAttempt(this.keyOf(code, hash('sha256', verifier, 'base64url')));
      if (json === undefined) {
        throw refused('the code is unknown, used or over 60 s old, or has another verifier');
      }
      await receipts.spend(code);
      const { id, me, data } = JSON.parse(json) as { id: string; me: string; data?: unknown };
      const identity = await store.findIdentity(me);
      if (identity?.id !== id) throw refused('its identity has been moved or deleted');
      if (!(await permits(me))) throw notAllowed(me, '`allow`');
      return { identity, ...(data !== undefined && { data }) };
    });
  }

  /** For our `start` route. Logs a sign-in that will succeed, and yet not reach the front end. */
  warnOfDeadEnd(request: HttpRequest): void {
    const { options, site, reporter } = this.parts;
    if (!options.handoff) return;
    const returnTo = fieldOf(request, 'returnTo');
    if (!fieldOf(request, 'challenge')) {
      if (options.session !== false || options.onSignIn) return;
      const fix = 'Have the front end post its own form to `start`, and not link to ours.';
      reporter.warn('handoff', `this sign-in has no \`challenge\`, so it will get no code. ${fix}`);
    } else if (returnTo && !site.origins.returnTo(returnTo)) {
      const fix = 'Give a URL on one of `trustedOrigins`.';
      reporter.warn(
        'handoff',
        `\`returnTo\` is ignored, so the code will go to the home page. ${fix}`,
      );
    }
  }

  /** The `handoff` route. `redeem` is the service's method, which an app may have overridden. */
  async exchange(
    request: HttpRequest,
    redeem: (code: string, verifier: string) => Promise<Handoff>,
  ): Promise<{ token: string; expiresAt: Date; identity: Identity }> {
    const { options, turns, site, sessions, reporter } = this.parts;
    await reporter.watch(async () => {
      site.origins.refuseCrossSite(request);
      if (options.session === false) throw noSessions();
    });
    const text = (name: string): string => {
      const value = fieldOf(request, name);
      return typeof value === 'string' ? value : '';
    };
    return turns.run(request, async () => {
      const { identity } = await redeem(text('code'), text('verifier'));
      return reporter.watch(async () => {
        const session = await sessions.openWithToken(request, identity);
        if (!session) throw refused('its identity has been moved');
        return { ...session, identity };
      }, identity.me);
    });
  }

  /**
   * The challenge is part of the key, so somebody who sees the code in a log can neither redeem it nor
   * use it up. An attempt's key begins with a cookie's value, which has no space, so none is like this.
   */
  private keyOf(code: string, challenge: string): string {
    return this.parts.site.cookies.keyOf(`handoff ${code} ${challenge}`);
  }
}

/** Adds the code in place of any earlier one, and leaves the rest of the URL as it was written. */
export function withCode(returnTo: string, code: string): string {
  const [, path, query = '', fragment] = /^([^?#]*)(?:\?([^#]*))?(.*)$/.exec(returnTo) ?? [];
  const others = query.split('&').filter((one) => !new URLSearchParams(one).has(CODE_PARAMETER));
  return `${path}?${[...others, `${CODE_PARAMETER}=${code}`].filter(Boolean).join('&')}${fragment}`;
}

function refused(why: string): IndieAuthError {
  return new IndieAuthError(
    'invalid_request',
    `Redeeming the handoff: ${why}`,
    'This sign-in is already finished, took too long, or was not started here. Start again.',
  );
}

function noSessions(): IndieAuthError {
  return new IndieAuthError(
    'not_supported',
    'Redeeming the handoff: with `session: false` this route has no token to give. Call `redeemHandoff` from a route of your own',
    'This app cannot finish a sign-in here. Tell the people who run it.',
  );
}
