import type { LookupAddress } from 'node:dns';
import { once } from 'node:events';
import net, { type LookupFunction, type Socket } from 'node:net';
import { clearRealTimeout, nap, setRealTimeout } from '../../fairness/index.js';
import { BLOCKED, type AddressPolicy } from '../address/address-policy.js';
import { fault } from '../address/fault.js';
import { literalAddress } from '../address/public-address.js';
import { resolve } from '../address/resolver.js';
import { Tls } from './handshake.js';
import type { Meter } from './meter.js';
import { Pool } from './pool.js';
import type { HttpProxy } from './proxy.js';
import { Valve } from './valve.js';

/** Behind a proxy, questions about outside names may never be answered. */
const DNS_WAIT_BEHIND_PROXY_MS = 1000;

/** Opens connections, each to an address that has passed the policy, or through the app's proxy. */
export class Dialer {
  readonly pool = new Pool();
  private readonly tls = new Tls();

  constructor(
    private readonly policy: AddressPolicy,
    private readonly lookup: LookupFunction | undefined,
    readonly proxy: HttpProxy | undefined,
  ) {}

  /**
   * Gives a connection that can be written to at once, and that fails if it cannot be made. With
   * `patienceMs` it also fails if the port says nothing for that long. Its lookup is not counted.
   */
  open(url: URL, meter: Meter, patienceMs?: number): Valve {
    const valve = new Valve(meter);
    if (url.protocol === 'https:') this.tls.start(valve, url, meter);
    this.pool.add(valve, url.origin);
    this.connect(valve, url, patienceMs).catch((error: Error) => valve.top.destroy(error));
    return valve;
  }

  private async connect(valve: Valve, url: URL, patienceMs?: number): Promise<void> {
    const dialling = new AbortController();
    const { signal } = dialling;
    let silence: NodeJS.Timeout | undefined;
    valve.whenClosed(() => {
      clearRealTimeout(silence);
      if (!valve.tcp) dialling.abort();
    });

    const addresses = await this.checkedAddresses(url.hostname, signal);
    if (valve.destroyed) return;
    if (patienceMs) {
      const giveUp = (): unknown => valve.hasHeard || valve.top.destroy(fault('ETIMEDOUT'));
      silence = setRealTimeout(giveUp, patienceMs).unref();
    }
    const tcp = this.proxy
      ? this.proxy.connect(
          url,
          answering(() => this.addressesOfProxy(signal)),
          signal,
        )
      : connectTo(url, addresses, signal);
    valve.attach(await tcp);
    silence?.refresh();
  }

  private async checkedAddresses(host: string, signal: AbortSignal): Promise<LookupAddress[]> {
    const listed = this.policy.isPrivateHost(host);
    const addresses = this.proxy
      ? await this.addressesSeenHere(host, listed)
      : await resolve(host, { listed, signal, lookup: this.lookup });
    if (!this.policy.allows(host, addresses)) throw fault(BLOCKED);
    return addresses;
  }

  /** A name that does not resolve here is left to the proxy, which must refuse private addresses. */
  private async addressesSeenHere(host: string, listed: boolean): Promise<LookupAddress[]> {
    if (listed) return [];
    const asking = new AbortController();
    const asked = resolve(host, { listed, signal: asking.signal, lookup: this.lookup });
    const addresses = await Promise.race([asked.catch(() => []), nap(DNS_WAIT_BEHIND_PROXY_MS)]);
    asking.abort();
    return addresses ?? [];
  }

  /** The app chose its proxy, so any address will do. Its own `lookup` may know only public names. */
  private addressesOfProxy(signal: AbortSignal): Promise<LookupAddress[]> {
    const ask = (lookup?: LookupFunction): Promise<LookupAddress[]> =>
      resolve(this.proxy?.hostname ?? '', { listed: true, signal, lookup });
    return this.lookup ? ask(this.lookup).catch(() => ask()) : ask();
  }
}

/** The socket gets the very addresses that were checked, so a DNS answer that changes gains nothing. */
async function connectTo(url: URL, all: LookupAddress[], signal: AbortSignal): Promise<Socket> {
  const tcp = net.connect({
    host: literalAddress(url.hostname) ?? url.hostname,
    port: Number(url.port || (url.protocol === 'https:' ? 443 : 80)),
    lookup: answering(() => Promise.resolve(all)),
    noDelay: true,
    // Node's 250 ms for each address fails distant servers that also have an IPv6 address.
    autoSelectFamilyAttemptTimeout: 1000,
  });
  signal.onabort = () => tcp.destroy(fault('ECANCELED'));
  await once(tcp, 'connect');
  return tcp;
}

/** A `lookup` for one socket. */
function answering(addresses: () => Promise<LookupAddress[]>): LookupFunction {
  return (_host, options, done) =>
    void addresses().then(
      (all) => (options.all ? done(null, all) : done(null, all[0]?.address ?? '', all[0]?.family)),
      (error: Error) => done(error, []),
    );
}
