import { lookup as systemLookup } from 'node:dns';
import { Agent as HttpAgent } from 'node:http';
import { Agent as HttpsAgent } from 'node:https';
import type { LookupFunction } from 'node:net';
import type { AddressPolicy } from './address-policy.js';
import { IdleSockets } from './idle-sockets.js';

export interface Agents {
  http: HttpAgent;
  https: HttpsAgent;
}

/** The agents are private: a warm socket skips the lookup, so it must be one that we checked. */
export function createAgents(
  policy: AddressPolicy,
  lookup: LookupFunction | undefined,
): { pooled: Agents; singleUse: Agents } {
  // Node's 250 ms for each address fails distant servers that also have an IPv6 address.
  const once = {
    lookup: policy.guard(lookup ?? systemLookup),
    autoSelectFamilyAttemptTimeout: 1000,
  };
  const keep = { ...once, keepAlive: true, maxFreeSockets: 64 };
  const idle = new IdleSockets();
  return {
    pooled: {
      http: idle.watch(new HttpAgent(keep)),
      https: idle.watch(new HttpsAgent(keep)),
    },
    singleUse: { http: new HttpAgent(once), https: new HttpsAgent(once) },
  };
}
