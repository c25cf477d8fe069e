import { constants } from 'node:crypto';
import { Agent as HttpAgent } from 'node:http';
import { Agent as HttpsAgent } from 'node:https';
import {
  createConnection,
  type LookupFunction,
  type Socket,
  type TcpNetConnectOpts,
} from 'node:net';
import type { Duplex } from 'node:stream';
import { DEFAULT_CIPHERS } from 'node:tls';
import type { AddressPolicy } from '../address/address-policy.js';
import { defaultLookup } from '../address/resolver.js';
import { overGate } from './handshake.js';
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
  const checked = <T extends HttpAgent>(agent: T): T => {
    const connect = agent.createConnection.bind(agent);
    agent.createConnection = (options, callback) => {
      const closed = new AbortController();
      const resolve = lookup ?? defaultLookup((host) => policy.isPrivateHost(host), closed.signal);
      const checkedOptions = { ...options, lookup: policy.guard(resolve) };
      const socket =
        agent instanceof HttpsAgent
          ? overGate(
              connectTcp(checkedOptions),
              (gate) => connect({ ...options, socket: gate } as typeof options) as Duplex,
            )
          : connect(checkedOptions, callback);
      return socket?.once('close', () => closed.abort());
    };
    return agent;
  };
  const once = {
    // Node's 250 ms for each address fails distant servers that also have an IPv6 address.
    autoSelectFamilyAttemptTimeout: 1000,
    // Or a server could have handshakes made until the deadline, and nothing paces those.
    secureOptions: constants.SSL_OP_NO_RENEGOTIATION,
    // With finite-field Diffie-Hellman, the server chooses how long our arithmetic takes.
    ciphers: `${DEFAULT_CIPHERS}:!kDHE`,
  };
  const keep = { ...once, keepAlive: true, maxFreeSockets: 64 };
  const idle = new IdleSockets();
  return {
    pooled: {
      http: idle.watch(checked(new HttpAgent(keep))),
      https: idle.watch(checked(new HttpsAgent(keep))),
    },
    singleUse: { http: checked(new HttpAgent(once)), https: checked(new HttpsAgent(once)) },
  };
}

/** Half open, so that its end cannot overtake bytes that are waiting for their turn. */
function connectTcp(options: object): Socket {
  const tcp = { ...options, path: undefined, noDelay: true, allowHalfOpen: true };
  return createConnection(tcp as unknown as TcpNetConnectOpts);
}
