import type { Rels, Tokens } from '../client/index.js';
import type { Identity } from '../store/index.js';

/**
 * What is encrypted, as JSON. The first release keeps only `tokens`, `rels` and `refreshAt` when it
 * writes, and may run beside this one. So any other field may be missing at any time.
 */
export interface Contents {
  tokens: Tokens;
  rels: Rels;
  /** From this time on, a caller refreshes the tokens although they still work. */
  refreshAt?: number;
  /** When these tokens came from the server. */
  issuedAt?: number;
  /**
   * Random, and the same for all the tokens that descend from one sign-in's. While the stored tokens
   * lack it, no replaced tokens are revoked, since they might be related.
   */
  family?: string;
  /** Refreshes that have failed in a row. */
  failures?: number;
  /** When a revocation first failed. */
  revokeFailedAt?: number;
}

export const MINUTE_MS = 60_000;

export function contentsOf(tokens: Tokens, rels: Rels, family: string | undefined): Contents {
  const issuedAt = Date.now();
  return { tokens, rels, refreshAt: refreshTime(issuedAt, tokens), issuedAt, family };
}

/**
 * Without `issuedAt`, `refreshAt` is only a minute before the end. No token is older than its
 * identity, so counting from there can be too early but never too late.
 */
export function upToDate(contents: Contents, { createdAt }: Identity): Contents {
  if (contents.issuedAt !== undefined) return contents;
  const issuedAt = new Date(createdAt).getTime();
  return { ...contents, issuedAt, refreshAt: refreshTime(issuedAt, contents.tokens) };
}

/**
 * WordPress's refresh token ends five minutes after its access token, so a grant lives only if it is
 * used between this time and the end. A third of 14 days leaves nine, enough for a weekly job.
 */
function refreshTime(issuedAt: number, { expiresAt }: Tokens): number | undefined {
  return expiresAt && Math.floor(issuedAt + (expiresAt - issuedAt) / 3);
}

/**
 * Each failure after the first puts the next try off by a minute more, but never into the token's
 * last minute. That spares a server which stays down, and the callers who would wait for it.
 */
export function afterFailure(contents: Contents): Contents {
  const { tokens, refreshAt, failures = 0 } = contents;
  const pause = Math.min(failures * MINUTE_MS, (timeLeft(tokens) - MINUTE_MS) / 4);
  return {
    ...contents,
    refreshAt: refreshAt && Math.max(refreshAt, Math.floor(Date.now() + pause)),
    failures: failures + 1,
  };
}

export function isDue({ tokens, refreshAt = Infinity }: Contents): boolean {
  return refreshAt <= Date.now() && Boolean(tokens.refreshToken);
}

export function timeLeft({ expiresAt = Infinity }: Tokens): number {
  return expiresAt - Date.now();
}

export function shareAToken(a: Tokens, b: Tokens): boolean {
  const others = [b.accessToken, b.refreshToken];
  return [a.accessToken, a.refreshToken].some((token) => token && others.includes(token));
}
