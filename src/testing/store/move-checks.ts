import { FIRST, inEachOrder, same, view, type Checks } from './trial.js';

export const MOVE_CHECKS: Checks = {
  async 'moveIdentity changes only `me`, and removes sessions and tokens'(trial, store) {
    if (!store.moveIdentity) return;
    const [before, other] = [await trial.identity(trial.profile), await trial.withTokens()];
    const { id, me } = before;
    await store.saveTokens(id, FIRST);
    const [own, others] = [await trial.session(id), await trial.session(other.id)];
    const to = trial.newMe();
    const expected = view({ ...before, me: to });
    same('what it gives', view(await store.moveIdentity(id, to)), expected);
    same('the new `me`', view(await store.findIdentity(to)), expected);
    same('the old `me`', await store.findIdentity(me), undefined);
    same('its session is found', await trial.isLive(own), false);
    same('its tokens', await store.findTokens(id), undefined);
    same("another's session is found", await trial.isLive(others), true);
    same("another's tokens", (await store.findTokens(other.id))?.sealed, FIRST.sealed);
    same('the old `me` signs in to it', (await trial.identity({}, me)).id === id, false);
  },

  async 'moveIdentity changes nothing if `me` is taken, or there is no identity'(trial, store) {
    if (!store.moveIdentity) return;
    const [mover, other] = [await trial.withTokens(), await trial.identity()];
    const key = await trial.session(mover.id);
    const [nobody, free] = [await trial.unusedId(), trial.newMe()];
    same("to another's `me`", await store.moveIdentity(mover.id, other.me), undefined);
    same('to its own `me`', await store.moveIdentity(mover.id, mover.me), undefined);
    same('of nobody', await store.moveIdentity(nobody, free), undefined);
    same('the free `me`', await store.findIdentity(free), undefined);
    same('the other identity', view(await store.findIdentity(other.me)), view(other));
    same('its session', view((await store.findSession(key))?.identity), view(mover));
    same('its tokens', (await store.findTokens(mover.id))?.sealed, FIRST.sealed);
  },

  async 'moveIdentity gives a `me` to one of two racing identities'(trial, store) {
    if (!store.moveIdentity) return;
    await inEachOrder(async (duel) => {
      const [a, b, to] = [await trial.withTokens(), await trial.withTokens(), trial.newMe()];
      const moved = await duel(
        async () => store.moveIdentity?.(a.id, to),
        async () => store.moveIdentity?.(b.id, to),
      );
      same('winners', moved.filter(Boolean).length, 1);
      const [winner, loser] = moved[0] ? [a, b] : [b, a];
      same('who has it', (await store.findIdentity(to))?.id, winner.id);
      same("the loser's tokens", (await store.findTokens(loser.id))?.sealed, FIRST.sealed);
    });
  },

  async 'moveIdentity and a racing first sign-in leave one identity with that `me`'(trial, store) {
    if (!store.moveIdentity) return;
    await inEachOrder(async (duel) => {
      const [{ id }, to] = [await trial.identity(), trial.newMe()];
      const [moved, signedIn] = await duel(
        async () => store.moveIdentity?.(id, to),
        async () => (await trial.identity({}, to)).id,
      );
      same('the sign-in is the moved identity', signedIn === id, Boolean(moved));
      same('who has it', (await store.findIdentity(to))?.id, signedIn);
    });
  },
};
