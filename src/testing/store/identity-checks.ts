import { setTimeout as sleep } from 'node:timers/promises';
import {
  fails,
  FIRST,
  inEachOrder,
  noise,
  race,
  same,
  SECOND,
  view,
  type Checks,
} from './trial.js';

export const IDENTITY_CHECKS: Checks = {
  async 'saveIdentity creates an identity that findIdentity finds'(trial, store) {
    const me = trial.newMe();
    same('before it is saved', await store.findIdentity(me), undefined);
    const saved = await trial.identity(trial.profile, me);
    same(
      'what was saved',
      [typeof saved.id, saved.me, saved.profile],
      ['string', me, trial.profile],
    );
    for (const time of ['createdAt', 'lastSignInAt'] as const) {
      same(`${time} is now`, Math.abs(saved[time].getTime() - Date.now()) < 60_000, true);
    }
    same('what is found', view(await store.findIdentity(me)), view(saved));
  },

  async 'saveIdentity replaces the whole profile, unless the new one is empty'(trial, store) {
    const { id, me } = await trial.identity(trial.profile);
    const newer = { name: 'Alicia' };
    for (const [sent, kept] of [
      [{}, trial.profile],
      [newer, newer],
    ]) {
      const saved = await trial.identity(sent, me);
      same('the id and profile', [saved.id, saved.profile], [id, kept]);
      same('what is found', view(await store.findIdentity(me)), view(saved));
    }
  },

  async 'saveIdentity moves lastSignInAt on, and keeps createdAt'(trial) {
    const { me, createdAt, lastSignInAt } = await trial.identity();
    const [created, signedIn] = [createdAt.getTime(), lastSignInAt.getTime()];
    // The second wait is for a database that keeps whole seconds.
    for (const ms of [5, 1100]) {
      await sleep(ms);
      const again = await trial.identity({}, me);
      same('createdAt', again.createdAt.getTime(), created);
      if (again.lastSignInAt.getTime() > signedIn) return;
    }
    throw new Error('lastSignInAt stayed as it was');
  },

  async 'saveIdentity tells people apart by the whole of `me`, and by nothing else'(trial, store) {
    const start = trial.newMe();
    const long = (start + noise(2047)).slice(0, 2047);
    const all = [`${start}alice`, `${start}Alice`, `${long}a`, `${long}b`];
    const ids = new Set<string>();
    for (const me of all) ids.add((await trial.identity(trial.profile, me)).id);
    same('identities', ids.size, all.length);
    for (const me of all) same('the one found', (await store.findIdentity(me))?.me, me);
  },

  async 'findIdentityById finds that identity alone, and takes any text'(trial, store) {
    if (!store.findIdentityById) return;
    for (const saved of [await trial.identity(trial.profile), await trial.identity()]) {
      same('what is found', view(await store.findIdentityById(saved.id)), view(saved));
    }
    for (const id of [await trial.unusedId(), '', 'user-7', "' OR ''='"]) {
      same(`for ${JSON.stringify(id)}`, await store.findIdentityById(id), undefined);
    }
  },

  async 'findIdentity compares exactly, and takes any text'(trial, store) {
    const start = trial.newMe();
    await trial.identity({}, `${start}alice`);
    const paths = ['ALICE', 'alice ', 'alice\0', 'alice\n', 'alicé', '🦊', '\ud800', '%', '*'];
    for (const path of [...paths, "' OR ''='"]) {
      same(
        `somebody at ${JSON.stringify(path)}`,
        !!(await store.findIdentity(start + path)),
        false,
      );
    }
  },

  async 'saveIdentity keeps the text of a profile as it is'(trial) {
    for (const text of ['👩‍👩‍👧 Żółć 中文', `'"\\ ? $1 :me -- `, '0012']) {
      const profile = { name: text, url: text, photo: text, email: text };
      same('the profile', (await trial.identity(profile)).profile, profile);
    }
  },

  async 'saveIdentity makes one identity of racing first sign-ins'(trial) {
    for (let round = 0; round < 3; round++) {
      const me = trial.newMe();
      const all = await race((n) => trial.identity({ name: `${n}`, email: `${n}` }, me));
      same('identities', new Set(all.map(({ id }) => id)).size, 1);
      for (const { profile } of all) same('fields of one profile', profile.name, profile.email);
    }
  },

  async 'saveIdentity with no profile does not undo a racing one'(trial, store) {
    await inEachOrder(async (duel) => {
      const { me } = await trial.identity({ name: 'old' });
      await duel(
        () => trial.identity({}, me),
        () => trial.identity({ name: 'new' }, me),
      );
      same('the profile', (await store.findIdentity(me))?.profile, { name: 'new' });
    });
  },

  async 'an identity that is given out is a copy'(trial, store) {
    const saved = await trial.identity({ ...trial.profile });
    const original = JSON.stringify(view(saved));
    const session = await store.findSession(await trial.session(saved.id));
    for (const given of [saved, await store.findIdentity(saved.me), session?.identity]) {
      // A frozen one is as good as a copy.
      if (given) Reflect.set(given.profile, 'name', 'Changed');
      given?.createdAt.setTime(0);
    }
    same('what is stored', view(await store.findIdentity(saved.me)), JSON.parse(original));
  },

  async "deleteIdentity removes its sessions and tokens, and nobody else's"(trial, store) {
    const [{ id, me }, other] = [await trial.withTokens(), await trial.withTokens()];
    const [own, others] = [await trial.session(id), await trial.session(other.id)];
    await store.deleteIdentity(id);
    await store.deleteIdentity(id);
    same('the identity', await store.findIdentity(me), undefined);
    same('its tokens', await store.findTokens(id), undefined);
    await trial.identity({}, me);
    same('its session is found', await trial.isLive(own), false);
    same("another's session is found", await trial.isLive(others), true);
    same("another's tokens", (await store.findTokens(other.id))?.sealed, FIRST.sealed);
  },

  async 'saveSession and saveTokens fail for an identity that is not there'(trial, store) {
    const id = await trial.unusedId();
    same('saveSession fails', await fails(() => trial.session(id)), true);
    same('saveTokens fails', await fails(() => store.saveTokens(id, FIRST)), true);
    same('the tokens', await store.findTokens(id), undefined);
  },

  async 'deleteIdentity leaves nothing of a racing saveTokens or saveSession'(trial, store) {
    await inEachOrder(async (duel) => {
      const { id } = await trial.withTokens();
      let key: string | undefined;
      const writes = [
        () => store.saveTokens(id, SECOND),
        async () => (key = await trial.session(id)),
      ];
      await duel(
        () => store.deleteIdentity(id),
        () => Promise.all(writes.map(fails)),
      );
      same('the tokens', await store.findTokens(id), undefined);
      if (key) same('the session is found', await trial.isLive(key), false);
    });
  },
};
