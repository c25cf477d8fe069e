// The module itself, because `dns.setServers` replaces its functions.
import dns, { type LookupAddress } from 'node:dns';
import { isIPv6, type LookupFunction } from 'node:net';
import os from 'node:os';
import { codeOf } from '../../errors/index.js';
import { clearRealTimeout, FairSlots, nap, setRealTimeout } from '../../fairness/index.js';
import { fault } from './fault.js';
import { fromHostsFile } from './hosts-file.js';
import { literalAddress } from './public-address.js';

const MAX_ADDRESSES_PER_FAMILY = 8;
/** How long one family's addresses wait for the other's. Many hosts have no route for IPv6. */
const WAIT_FOR_IPV6_MS = 100;
const WAIT_FOR_NEEDED_MS = 2000;
const SYSTEM_HEAD_START_MS = 250;
const SYSTEM_WAIT_MS = 10_000;
const SYSTEM_MAX_WAITING = 1000;
const NO_SUCH_NAME = new Set([dns.NOTFOUND, dns.NODATA, dns.BADNAME] as unknown[]);

/** A process runs two system lookups at a time, and cannot cancel them. One is left for the app. */
const systemSlot = new FairSlots(({ all }) => all < 1);

/** What the system named when this was loaded. `dns.getServers()` goes on saying so for ever. */
const firstServers = String(new dns.promises.Resolver().getServers());

interface Question {
  /** The app chose this name, so the system's resolver may be asked. */
  listed: boolean;
  /** Ends the DNS queries. */
  signal: AbortSignal;
  /** The app's own resolver. */
  lookup?: LookupFunction;
}

/** At least one address for a host, as `URL.hostname` spells it. */
export async function resolve(host: string, question: Question): Promise<LookupAddress[]> {
  const { listed, signal, lookup } = question;
  const literal = literalAddress(host);
  const all = literal
    ? [literal]
    : await (lookup ? fromApp(lookup, host) : addressesOf(host, listed, signal));
  if (all.length === 0) throw fault('ENOTFOUND');
  return all.map((address) => ({ address, family: isIPv6(address) ? 6 : 4 }));
}

function fromApp(lookup: LookupFunction, name: string): Promise<string[]> {
  return fromLookup(lookup, name).catch((error: unknown) => {
    throw lookupFault([error]);
  });
}

/** Hides the resolver's own code: a DNS server's ECONNREFUSED would pass for a site with no https. */
function lookupFault(errors: unknown[]): Error {
  const isMissing = errors.every((error) => NO_SUCH_NAME.has(codeOf(error)));
  return fault(isMissing ? 'ENOTFOUND' : 'EAI_AGAIN');
}

function fromLookup(lookup: LookupFunction, name: string): Promise<string[]> {
  return new Promise((answered, reject) => {
    lookup(name, { all: true, hints: dns.ADDRCONFIG }, (error, all) => {
      if (error) reject(error);
      else answered(typeof all === 'string' ? [all] : (all ?? []).map(({ address }) => address));
    });
  });
}

/**
 * Not `dns.lookup`, which runs two lookups at a time in a process, the database's among them, and
 * cannot be cancelled. A stranger's silent DNS server would hold them all up.
 */
async function addressesOf(name: string, listed: boolean, signal: AbortSignal): Promise<string[]> {
  const known = await fromHostsFile(name);
  if (known) return known;
  // RFC 6761 section 6.3.
  if (/(?:^|\.)localhost\.?$/.test(name)) return ['127.0.0.1', '::1'];
  if (!listed) return fromDns(name, signal);

  // Only the system knows an intranet's search domains and mDNS, but another name may hold it up.
  const system = fromSystem(name, signal);
  const early = await Promise.race([system.catch(() => undefined), nap(SYSTEM_HEAD_START_MS)]);
  return early ?? Promise.any([system, fromDns(name, signal)]).catch(() => system);
}

async function fromSystem(name: string, signal: AbortSignal): Promise<string[]> {
  const owner = { lane: '', client: name };
  const release = await systemSlot.take(owner, SYSTEM_WAIT_MS, SYSTEM_MAX_WAITING);
  if (!release) throw fault('EAI_AGAIN');
  try {
    signal.throwIfAborted();
    return await fromLookup(dns.lookup, name);
  } finally {
    release();
  }
}

async function fromDns(name: string, signal: AbortSignal): Promise<string[]> {
  signal.throwIfAborted();
  // One for each lookup, because `cancel` ends all of a resolver's queries. It reads resolv.conf anew.
  const resolver = new dns.promises.Resolver({ timeout: 2000, tries: 3 });
  const servers = dns.getServers();
  // Any others are the app's own choice, through `dns.setServers`.
  if (String(servers) !== firstServers) resolver.setServers(servers);
  const cancel = (): void => resolver.cancel();
  signal.addEventListener('abort', cancel);

  let timer: NodeJS.Timeout | undefined;
  const waitOn = (): void => void (timer = setRealTimeout(cancel, WAIT_FOR_NEEDED_MS));
  const waitForIPv6 = (): void => {
    timer = setRealTimeout(() => (hasOnlyIPv6() ? waitOn() : cancel()), WAIT_FOR_IPV6_MS);
  };
  const ask = async (query: Promise<string[]>, waitForOther: () => void): Promise<string[]> => {
    const addresses = await query;
    if (addresses.length > 0 && !timer) waitForOther();
    return addresses.slice(0, MAX_ADDRESSES_PER_FAMILY);
  };
  const answers = await Promise.allSettled([
    ask(resolver.resolve4(name), waitForIPv6),
    ask(resolver.resolve6(name), waitOn),
  ]);
  clearRealTimeout(timer);
  signal.removeEventListener('abort', cancel);

  const addresses = answers.flatMap((answer) => ('value' in answer ? answer.value : []));
  if (addresses.length > 0) return addresses;
  throw lookupFault(
    answers.flatMap((answer): unknown[] => ('reason' in answer ? [answer.reason] : [])),
  );
}

/** There a site's IPv4 addresses are of no use, and DNS64 is slow to make the others from them. */
function hasOnlyIPv6(): boolean {
  try {
    const own = Object.values(os.networkInterfaces())
      .flatMap((addresses) => addresses ?? [])
      .filter(({ internal, address }) => !internal && !/^(?:169\.254\.|fe80:)/.test(address));
    return own.length > 0 && own.every(({ family }) => family === 'IPv6');
  } catch {
    // Some sandboxes do not show their interfaces.
    return false;
  }
}
