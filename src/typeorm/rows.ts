import {
  PROFILE_FIELDS,
  type Identity,
  type ListedSession,
  type SessionDetails,
  type StoredSession,
} from '../store/index.js';
import type { Row } from './execute.js';
import { IDENTITY_COLUMNS } from './statements.js';

const PACKED = [
  ...IDENTITY_COLUMNS,
  'hash',
  'expires_at',
  'opened_at',
  'last_seen_at',
  'user_agent',
];

/** The row of a session, which may have come as one JSON array. */
export function unpack(found: Row): Row {
  if (typeof found.packed !== 'string') return found;
  const values = JSON.parse(found.packed) as unknown[];
  const row: Row = {};
  PACKED.forEach((column, index) => (row[column] = values[index]));
  return row;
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
