import { setTimeout as sleep } from 'node:timers/promises';
import type { Identity } from 'nestjs-indieauth';
import { IndieAuthError } from 'nestjs-indieauth/client';
import { race } from '../../support/gate.js';
import { Visitor, type Answer } from '../../support/visitor.js';
import { Dice } from './dice.js';
import { codeOf } from './token-server.js';
import type { World } from './world.js';

export type Rule = 'somebody else' | 'ended session' | 'lost grant' | 'code sent twice' | 'crash';

/** One person. A move takes their account along, and a newcomer gets the site that they left. */
interface Account {
  identity?: Identity;
  lastToken?: string;
}

interface Site {
  me: string;
  account: Account;
  /** Goes up when a move from here begins and when it ends, and so is odd during one. */
  era: number;
  hasGrant?: boolean;
}

interface SignIn {
  site: Site;
  /** Known unless a move overlapped it, which leaves open whose it is. */
  account?: Account;
  callback: string;
  /** The browser as it was before the callback. */
  before: Visitor;
  cookies: Set<string>;
  ended?: boolean;
}

const ACTORS = 5;

/** Browsers and the app do things at random and all at once. Each answer is held against the rules. */
export class Story {
  readonly broken: { rule: Rule; how: string }[] = [];
  /** How often each kind of step succeeded, and how often the store was out of reach. */
  readonly tally: Record<string, number> = {};
  private readonly sites: Site[] = [];
  private readonly signIns = new Map<number, SignIn>();
  private readonly tokensGiven: { token: string; account: Account }[] = [];
  private readonly owners = new Map<string, Account>();

  constructor(private readonly world: World) {
    for (const _ of [1, 2, 3]) this.sites.push({ me: world.server.newSite(), account: {}, era: 0 });
  }

  async play(seed: string, steps: number) {
    await race(ACTORS, async (actor) => {
      const browser = new Visitor('');
      for (let step = 0; step < steps; step++) {
        const dice = new Dice(`${seed} ${actor} ${step}`);
        const site = dice.pick(this.sites.slice(-4));
        const earlier = [...this.signIns.values()].filter(({ cookies }) => cookies.size > 0);
        const old = dice.pick(earlier.slice(-8)) as SignIn | undefined;
        const roll = dice.below(20);
        if (roll < 6 || !old) await this.signIn(dice, site, browser);
        else if (roll < 9) await this.visit(dice, old);
        else if (roll < 10) await this.reload(dice, old, old.before.clone());
        else if (roll < 12) await this.signOut(dice, old);
        else if (roll < 13) await this.signOutEverywhere(dice, site);
        else if (roll < 14) await this.move(dice, site);
        else await this.refresh(dice, site);
      }
    });
  }

  /** What must hold once the mishaps are over. */
  async checkTheEnd() {
    const dice = new Dice('end');
    for (const [code, signIn] of this.signIns) {
      await this.visit(dice, signIn);
      const { redemptions } = this.world.server.codes[code]!;
      this.check(redemptions <= 1, 'code sent twice', signIn.callback);
    }
    await Promise.all(
      this.sites.filter((site) => site.hasGrant).map((site) => this.checkGrant(site)),
    );
    for (const { token, account } of this.tokensGiven) {
      const owner = this.signIns.get(codeOf(token))!.account ?? account;
      this.check(owner === account, 'somebody else', `the token ${token} is another account's`);
    }
  }

  private async signIn(dice: Dice, site: Site, browser: Visitor) {
    const { era, account } = site;
    browser.origin = this.instance(dice).origin;
    const started = this.note(await browser.post('/indieauth/start', { url: site.me }));
    if (!started.location) return;
    const state = new URL(started.location).searchParams.get('state');
    const code = this.world.server.newCode(site.me);
    const callback = `/indieauth/callback?code=${code}&state=${state}`;
    const signIn: SignIn = { site, callback, before: browser.clone(), cookies: new Set() };
    this.signIns.set(code, signIn);

    const luck = dice.pick(['none', 'none', 'twice', 'hangs up', 'loses the answer']);
    const twin = luck === 'twice' && this.reload(dice, signIn, browser.clone());
    if (luck === 'hangs up') {
      const signal = AbortSignal.timeout(dice.below(40));
      const request = { headers: { cookie: browser.cookie }, redirect: 'manual', signal } as const;
      await fetch(this.instance(dice).origin + callback, request).catch(() => {});
    }
    if (luck === 'loses the answer') await signIn.before.clone().get(callback);
    const { status } = await this.reload(dice, signIn, browser);
    if (status === 503) await this.reload(dice, signIn, browser);
    await twin;

    if (signIn.cookies.size === 0) return;
    this.count('sign-in');
    if (site.era !== era || era % 2) return;
    signIn.account = account;
    site.hasGrant = true;
  }

  private async reload(dice: Dice, signIn: SignIn, browser: Visitor) {
    browser.origin = this.instance(dice).origin;
    const answer = this.note(await browser.get(signIn.callback));
    const cookie = answer.cookies.find((one) => /^[^=]*session=[^;]/.test(one))?.split(';')[0];
    if (cookie) signIn.cookies.add(cookie);
    return answer;
  }

  private async visit(dice: Dice, signIn: SignIn) {
    for (const cookie of signIn.cookies) {
      const { ended, site, account, callback } = signIn;
      const answer = this.note(await this.instance(dice).visitor().get('/me', { cookie }));
      if (answer.status === 401) signIn.ended = true;
      if (answer.status !== 200) continue;
      const identity: Identity = answer.body;
      this.count('visit');
      this.check(!ended, 'ended session', `that of ${callback} works`);
      this.check(identity.me === site.me, 'somebody else', `${site.me} is ${identity.me}`);
      if (account) this.checkOwner(account, identity);
    }
  }

  private async signOut(dice: Dice, signIn: SignIn) {
    const [cookie] = signIn.cookies;
    const answer = await this.instance(dice).visitor().post('/indieauth/logout', {}, { cookie });
    if (this.note(answer).status !== 303) return;
    signIn.ended = true;
    this.count('sign-out');
    await this.reload(dice, signIn, signIn.before.clone());
    await this.visit(dice, signIn);
  }

  private async signOutEverywhere(dice: Dice, site: Site) {
    const [{ era }, doomed] = [site, this.sessionsAt(site)];
    const { service } = this.instance(dice);
    const done = await this.attempt(service.signOutEverywhere(site.me).then(() => true));
    if (done && site.era === era && era % 2 === 0) for (const one of doomed) one.ended = true;
  }

  private async move(dice: Dice, site: Site) {
    const [{ era, account }, { service }] = [site, this.instance(dice)];
    const identity = await this.attempt(service.findIdentity(site.me));
    if (!identity || site.era !== era || era % 2) return;
    this.checkOwner(account, identity);
    const [to, doomed] = [this.world.server.newSite(), this.sessionsAt(site)];
    site.era++;
    // A move that failed may have happened all the same.
    while (!(await this.attempt(service.findIdentity(to)))) {
      await this.attempt(service.moveIdentity(identity, to).catch(pauseAndFail));
    }
    for (const one of doomed) one.ended = true;
    Object.assign(site, { era: era + 2, account: {}, hasGrant: false });
    this.sites.push({ me: to, account, era: 0 });
    this.count('move');
  }

  /** By the identity as the app first read it, which may be from before a move. */
  private async refresh(dice: Dice, { me, account }: Site) {
    const { identity, lastToken: rejected } = account;
    const { service } = this.instance(dice);
    const token = await this.attempt(service.getAccessToken(identity ?? me, { rejected }));
    if (!token) return;
    account.lastToken = token;
    if (identity) this.tokensGiven.push({ token, account });
    if (rejected && codeOf(rejected) === codeOf(token)) this.count('refresh');
  }

  /** Each instance must be able to refresh the grant, and get a token that works. */
  private async checkGrant({ me }: Site) {
    const { instances, server } = this.world;
    // An instance may hold refreshed tokens that it could not store. Asking it makes it try again.
    for (const { service } of instances) await patiently(() => service.getAccessToken(me));
    for (const { service } of instances) {
      const token = await patiently(async () =>
        service.getAccessToken(me, { rejected: await service.getAccessToken(me) }),
      );
      const text = String(token);
      this.check(server.live.has(text), 'lost grant', `${me} got ${text}`);
      const owner = server.codes[codeOf(text)]?.me ?? me;
      this.check(owner === me, 'somebody else', `${me} got a token of ${owner}`);
    }
    this.count('grant');
  }

  private checkOwner(account: Account, identity: Identity) {
    const { id } = (account.identity ??= identity);
    const owner = this.owners.get(identity.id) ?? account;
    this.owners.set(identity.id, owner);
    const how = `${identity.me} has another account's id`;
    this.check(id === identity.id && owner === account, 'somebody else', how);
  }

  private sessionsAt(site: Site) {
    return [...this.signIns.values()].filter((one) => one.site === site && one.cookies.size > 0);
  }

  private instance(dice: Dice) {
    return dice.pick(this.world.instances);
  }

  /** Gives nothing for a coded error. */
  private attempt<T>(call: Promise<T>) {
    return call.catch((error: unknown) => {
      this.check(error instanceof IndieAuthError, 'crash', String(error));
      if (isOutage(error)) this.count('outage');
    });
  }

  private note(answer: Answer) {
    this.check(answer.status !== 500, 'crash', answer.text);
    if (answer.status === 503) this.count('outage');
    return answer;
  }

  private check(holds: boolean, rule: Rule, how: string) {
    if (!holds) this.broken.push({ rule, how });
  }

  private count(what: string) {
    this.tally[what] = (this.tally[what] ?? 0) + 1;
  }
}

const isOutage = (error: unknown) => (error as IndieAuthError).code === 'store_unavailable';
const pauseAndFail = (error: unknown) => sleep(20).then(() => Promise.reject(error));

/** Gives the result or the error. A pool may still hold connections that were cut. */
async function patiently(call: () => Promise<string>, tries = 10): Promise<unknown> {
  const result = await call().catch((error: unknown) => error);
  return isOutage(result) && tries > 1 ? patiently(call, tries - 1) : result;
}
