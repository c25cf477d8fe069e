import { isIPv6 } from 'node:net';
import { IndieAuthError, oneLine } from '../../errors/index.js';
import { isPublicAddress, literalAddress } from './public-address.js';

/** The code of the error with which a connection to a private address fails. */
export const BLOCKED = 'EBLOCKEDADDRESS';

/** Decides which hosts may be reached, and which may be endpoints. */
export class AddressPolicy {
  private readonly patterns: readonly string[];

  constructor(
    privateHosts: readonly string[] = [],
    private readonly allowHttpEndpoints = false,
  ) {
    this.patterns = privateHosts.flatMap((pattern) => canonicalPattern(pattern) ?? []);
  }

  /** Whether the app listed this host, as `URL.hostname` spells it, in `privateHosts`. */
  isPrivateHost(hostname: string): boolean {
    return this.patterns.some((pattern) =>
      pattern.startsWith('*.') ? hostname.endsWith(pattern.slice(1)) : hostname === pattern,
    );
  }

  /** Whether a host may be reached at these addresses. A socket may try any, so all must pass. */
  allows(hostname: string, answers: readonly { address: string }[]): boolean {
    return this.isPrivateHost(hostname) || answers.every(({ address }) => isPublicAddress(address));
  }

  /** Sockets do not look up an IP literal, so it is checked before they are opened. */
  checkLiteral(url: URL, step: string): void {
    const address = literalAddress(url.hostname);
    if (address && !this.allows(url.hostname, [{ address }])) throw blockedAddress(url, step);
  }

  /** Checks a URL that is trusted with codes or tokens, or that names the URLs which are. */
  checkEndpoint(url: URL, step: string): void {
    this.checkLiteral(url, step);
    if (url.protocol === 'https:' || this.allowHttpEndpoints) return;
    if (!this.isPrivateHost(url.hostname)) throw insecureEndpoint(url, step);
  }
}

export function isHostPattern(pattern: unknown): boolean {
  return typeof pattern === 'string' && canonicalPattern(pattern) !== undefined;
}

function canonicalPattern(pattern: string): string | undefined {
  const wildcard = pattern.startsWith('*.') ? '*.' : '';
  const host = isIPv6(pattern) ? `[${pattern}]` : pattern.slice(wildcard.length);
  if (!/^(?:\[[\da-f:.]+\]|[^\s*:/\\?#@]+)$/i.test(host) || !URL.canParse(`http://${host}`)) return;
  const { hostname } = new URL(`http://${host}`);
  return wildcard && literalAddress(hostname) ? undefined : wildcard + hostname;
}

export function blockedAddress(url: URL, step: string): IndieAuthError {
  return new IndieAuthError(
    'blocked_address',
    `${step}: ${oneLine(url.href)} is not at a public address`,
    `${oneLine(url.hostname)} is on a private network, which this app does not contact. Use a site that is on the public internet.`,
  );
}

export function insecureEndpoint(url: URL, step: string): IndieAuthError {
  return new IndieAuthError(
    'insecure_endpoint',
    `${step}: ${oneLine(url.href)} does not use https`,
    `Your IndieAuth server is at ${oneLine(url.href)}, which is not encrypted. Serve it over https, and link to the https address.`,
  );
}
