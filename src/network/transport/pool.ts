import { clearRealTimeout, nextRound, setRealTimeout } from '../../fairness/index.js';
import { fault } from '../address/fault.js';
import type { Meter } from './meter.js';
import type { Valve } from './valve.js';

const IDLE_MS = 5000;
const MAX_IDLE = 256;

interface Idle {
  origin: string;
  /** The visitor who last used it. */
  client: string;
  timer: NodeJS.Timeout;
}

/**
 * A network's connections. They are never shared with another network, because a connection that
 * is used again skips the address check. Node's agents bound idle sockets only for each host, and
 * their timeout starts again with every byte, so a stranger could hold any number for ever.
 */
export class Pool {
  private readonly all = new Set<Valve>();
  /** Oldest first. */
  private readonly idle = new Map<Valve, Idle>();

  add(valve: Valve, origin: string): void {
    this.all.add(valve);
    valve.whenClosed(() => {
      this.all.delete(valve);
      this.leaveIdle(valve);
    });
    // Node's HTTP client emits `free` when an answer has ended and the server keeps the connection.
    valve.top.on('free', () => this.keep(valve, origin));
    // A connection that the other side has ended is of no further use. Node's client must see the end
    // first: under msw or nock it would otherwise free its parser twice, which breaks later requests.
    valve.top.on('end', () => void nextRound().then(() => valve.top.destroy()));
    valve.top.on('error', () => {});
  }

  /** The newest idle connection to an origin, if there is one. */
  take(origin: string, meter: Meter): Valve | undefined {
    let newest: Valve | undefined;
    for (const [valve, idle] of this.idle) {
      if (idle.origin === origin && valve.isQuiet) newest = valve;
    }
    if (!newest) return undefined;
    this.leaveIdle(newest);
    newest.meter = meter;
    newest.tcp?.ref();
    return newest;
  }

  close(): void {
    for (const { top } of this.all) top.destroy(fault('ECANCELED'));
  }

  private keep(valve: Valve, origin: string): void {
    if (!valve.isOpen || !valve.isQuiet) return void valve.top.destroy();
    // Node may say `free` twice, and a timer left from the first would close it while in use.
    if (this.idle.has(valve)) return;
    const timer = setRealTimeout(() => valve.top.destroy(), IDLE_MS).unref();
    this.idle.set(valve, { origin, client: valve.meter?.owner.client ?? '', timer });
    valve.meter = undefined;
    valve.tcp?.unref();
    if (this.idle.size > MAX_IDLE) this.evict();
  }

  private leaveIdle(valve: Valve): void {
    clearRealTimeout(this.idle.get(valve)?.timer);
    this.idle.delete(valve);
  }

  /** Closes the oldest connection of the visitor who has most. */
  private evict(): void {
    const counts = new Map<string, number>();
    for (const { client } of this.idle.values()) counts.set(client, (counts.get(client) ?? 0) + 1);
    const most = Math.max(...counts.values());
    for (const [valve, { client }] of this.idle) {
      if (counts.get(client) !== most) continue;
      this.leaveIdle(valve);
      return void valve.top.destroy();
    }
  }
}
