import { isIP } from 'node:net';
import ipaddr from 'ipaddr.js';

const GLOBAL_UNICAST = ipaddr.IPv6.parseCIDR('2000::/3');
const NAT64 = ipaddr.IPv6.parseCIDR('64:ff9b::/96');

/** Azure's host agent answers on this address of the public range, from inside every VM. */
const AZURE_HOST_AGENT = '168.63.129.16';

/** Whether an IP address belongs to the public internet. Anything that is no address does not. */
export function isPublicAddress(text: string): boolean {
  if (!isIP(text) || text.includes('%') || text === AZURE_HOST_AGENT) return false;
  const address = ipaddr.parse(text);
  // On an IPv6-only network, this is how every IPv4 site resolves (RFC 6052).
  if (address instanceof ipaddr.IPv6 && address.match(NAT64)) {
    return isPublicAddress(address.toByteArray().slice(12).join('.'));
  }
  if (address.range() !== 'unicast') return false;
  // ipaddr.js calls whatever it has no name for unicast, `::7f00:1` and `4000::1` included.
  return address instanceof ipaddr.IPv4 || address.match(GLOBAL_UNICAST);
}

/** The address that a URL's host spells out, if it is one. */
export function literalAddress(hostname: string): string | undefined {
  const bare = hostname.startsWith('[') ? hostname.slice(1, -1) : hostname;
  return isIP(bare) ? bare : undefined;
}
