import { createDatabase, query } from './database.mjs';

// People are numbered from 1, and all about them follows from the number. So a load generator can
// check an answer for any of a million without holding them.
export const meOf = (n) => `https://person${n}.example/`;
export const secretOf = (n) => String(n).padStart(43, 's');
export const anyOf = (count) => 1 + Math.floor(Math.random() * count);

const USER_AGENT =
  'Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/140.0.0.0 Safari/537.36';

/** A database with this many identities, each with a session. */
export async function databaseOfPeople(scope, count) {
  const url = await createDatabase(scope);
  const people = `FROM generate_series(1, ${count}) n`;
  const id = 'md5(n::text)::uuid';
  const me = "'https://person' || n || '.example/'";
  const hash = "encode(sha256(lpad(n::text, 43, 's')::bytea), 'hex')";
  const now = Date.now();
  await query(
    url,
    `INSERT INTO indieauth_identity (id, me, name, url, photo, created_at, last_sign_in_at)
       SELECT ${id}, ${me}, 'Person ' || n, ${me}, ${me} || 'photo.jpg', ${now}, ${now} ${people};
     INSERT INTO indieauth_session (hash, identity_id, expires_at, created_at, last_seen_at, user_agent)
       SELECT ${hash}, ${id}, ${now + 24 * 3600_000} + n, ${now}, ${now}, '${USER_AGENT}' ${people}`,
  );
  // The server would otherwise do both by itself, in the middle of somebody's round.
  await query(url, 'VACUUM ANALYZE');
  await query(url, 'CHECKPOINT');
  return url;
}

export function toIdentity({ id, me, name, url, photo, created_at, last_sign_in_at }) {
  return {
    id,
    me,
    profile: { name, url, photo },
    createdAt: new Date(Number(created_at)),
    lastSignInAt: new Date(Number(last_sign_in_at)),
  };
}
