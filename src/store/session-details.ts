import type { SessionDetails } from './store.js';

/** The details that are set, and nothing else that `source` holds. */
export function detailsOf({ createdAt, lastSeenAt, userAgent }: SessionDetails): SessionDetails {
  const details: SessionDetails = {};
  if (createdAt !== undefined) details.createdAt = createdAt;
  if (lastSeenAt !== undefined) details.lastSeenAt = lastSeenAt;
  if (userAgent !== undefined) details.userAgent = userAgent;
  return details;
}
