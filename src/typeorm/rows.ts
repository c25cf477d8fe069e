import {
  PROFILE_FIELDS,
  type Identity,
  type ListedSession,
  type SessionDetails,
  type StoredSession,
} from '../store/index.js';
import type { Row } from './execute.js';

/** The row of a session that came as one JSON array, in the order that `statementsFor` gives. */
export function unpack({ packed }: Row): Row {
  const values = JSON.parse(String(packed)) as unknown[];
  return {
    id: values[0],
    me: values[1],
    name: values[2],
    url: values[3],
    photo: values[4],
    email: values[5],
    created_at: values[6],
    last_sign_in_at: values[7],
    hash: values[8],
    expires_at: values[9],
    opened_at: values[10],
    last_seen_at: values[11],
    user_agent: values[12],
  };
}

export function toIdentity(row: Row): Identity {
  const profile: Identity['profile'] = {};
  for (const field of PROFILE_FIELDS) {
    const value = row[field];
    if (typeof value === 'string' && value) profile[field] = value;
  }
  return {
    id: String(row.id),
    me: String(row.me),
    profile,
    createdAt: new Date(Number(row.created_at)),
    lastSignInAt: new Date(Number(row.last_sign_in_at)),
  };
}

export function toSession(row: Row): StoredSession {
  const session: StoredSession = { identity: toIdentity(row), expiresAt: Number(row.expires_at) };
  return addDetails(session, row);
}

export function toListedSession(row: Row): ListedSession {
  const session: ListedSession = { key: String(row.hash), expiresAt: Number(row.expires_at) };
  return addDetails(session, row);
}

function addDetails<T extends SessionDetails>(session: T, row: Row): T {
  if (row.opened_at !== null) session.createdAt = Number(row.opened_at);
  if (row.last_seen_at !== null) session.lastSeenAt = Number(row.last_seen_at);
  if (typeof row.user_agent === 'string') session.userAgent = row.user_agent;
  return session;
}
