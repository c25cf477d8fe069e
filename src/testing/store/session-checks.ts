import type { SessionDetails } from '../../store/index.js';
import {
  inAnHour,
  inEachOrder,
  newKey,
  noise,
  race,
  same,
  soon,
  view,
  waitPast,
  type Checks,
} from './trial.js';

function detailsIn(session: SessionDetails | undefined): SessionDetails {
  const { createdAt, lastSeenAt, userAgent } = session ?? {};
  return { createdAt, lastSeenAt, userAgent };
}

function newDetails(): Required<SessionDetails> {
  return { createdAt: Date.now() - 2000, lastSeenAt: Date.now() - 1000, userAgent: noise(256) };
}

export const SESSION_CHECKS: Checks = {
  async 'findSession gives the identity as it is now, and the expiry'(trial, store) {
    const { id, me } = await trial.identity(trial.profile);
    const expiresAt = inAnHour();
    const key = await trial.session(id, expiresAt);
    const identity = await trial.identity({ name: 'Alicia' }, me);
    const found = await store.findSession(key);
    same('the identity', view(found?.identity), view(identity));
    same('expiresAt', found?.expiresAt, expiresAt);
    same('an unknown key', await store.findSession(newKey()), undefined);
  },

  async 'findSession gives each of many calls at once its own answer'(trial, store) {
    const ids = await race(async () => (await trial.identity()).id);
    const keys = await race((n) => trial.session(ids[n] ?? ''));
    const found = await race(async (n) => (await store.findSession(keys[n] ?? ''))?.identity.id);
    same('the identities', found, ids);
  },

  async 'findSession and listSessions give nothing that has expired'(trial, store) {
    const { id } = await trial.identity();
    const end = soon();
    const key = await trial.session(id, end);
    await waitPast(end);
    if (store.listSessions) same('the list', await store.listSessions(id), []);
    same('the session', await store.findSession(key), undefined);
  },

  async "deleteSession ends one session, and deleteSessions all of one identity's"(trial, store) {
    const [{ id }, other] = [await trial.identity(), await trial.identity()];
    const [first, others] = [await trial.session(id), await trial.session(other.id)];
    // Saved at once, because a store may keep an index of them.
    const rest = await race(() => trial.session(id));
    const live = async (keys: string[]): Promise<number> =>
      (await Promise.all(keys.map((key) => trial.isLive(key)))).filter(Boolean).length;
    await store.deleteSession(first);
    await store.deleteSession(first);
    same('the ended session is found', await trial.isLive(first), false);
    same('the rest', await live(rest), rest.length);
    await store.deleteSessions(id);
    same('the rest, after deleteSessions', await live(rest), 0);
    same("another's session is found", await trial.isLive(others), true);
  },

  async 'saveSession keeps all of the details, or none'(trial, store) {
    const details = newDetails();
    const key = await trial.session((await trial.identity()).id, inAnHour(), details);
    const kept = detailsIn(await store.findSession(key));
    if (Object.values(kept).some((value) => value !== undefined))
      same('the details', kept, details);
  },

  async "listSessions gives all of one identity's, as findSession does"(trial, store) {
    if (!store.listSessions) return;
    const [{ id }, other] = [await trial.identity(), await trial.identity()];
    await trial.session(other.id);
    await store.deleteSession(await trial.session(id));
    const keys = await race((n) => trial.session(id, inAnHour(), n % 2 ? newDetails() : undefined));
    const listed = await store.listSessions(id);
    same('the keys', listed.map(({ key }) => key).sort(), keys.sort());
    for (const session of listed) {
      const found = await store.findSession(session.key);
      same('expiresAt', session.expiresAt, found?.expiresAt);
      same('the details', detailsIn(session), detailsIn(found));
    }
    await store.deleteSessions(id);
    same('after deleteSessions', await store.listSessions(id), []);
  },

  async 'touchSession sets lastSeenAt of one session, and never moves it back'(trial, store) {
    if (!store.touchSession) return;
    const { id } = await trial.identity();
    const [expiresAt, now] = [inAnHour(), Date.now()];
    const other = await trial.session(id, expiresAt, newDetails());
    const untouched = detailsIn(await store.findSession(other));
    for (const details of [newDetails(), undefined]) {
      const key = await trial.session(id, expiresAt, details);
      const expected = { ...detailsIn(await store.findSession(key)), lastSeenAt: now + 60_000 };
      await store.touchSession(key, now + 60_000);
      await store.touchSession(key, now);
      const found = await store.findSession(key);
      same('the details', detailsIn(found), expected);
      same('expiresAt', found?.expiresAt, expiresAt);
    }
    same('another session', detailsIn(await store.findSession(other)), untouched);
  },

  async 'touchSession keeps the later of two racing times'(trial, store) {
    if (!store.touchSession) return;
    const { id } = await trial.identity();
    await inEachOrder(async (duel) => {
      const [key, now] = [await trial.session(id, inAnHour(), newDetails()), Date.now()];
      await duel(
        async () => store.touchSession?.(key, now),
        async () => store.touchSession?.(key, now + 1),
      );
      same('lastSeenAt', (await store.findSession(key))?.lastSeenAt, now + 1);
    });
  },

  async 'touchSession does not bring back a session that is being ended'(trial, store) {
    if (!store.touchSession) return;
    const { id } = await trial.identity();
    await inEachOrder(async (duel) => {
      const key = await trial.session(id);
      await duel(
        async () => store.touchSession?.(key, Date.now()),
        () => store.deleteSession(key),
      );
      await store.touchSession?.(key, Date.now());
      same('the session is found', await trial.isLive(key), false);
    });
  },
};
