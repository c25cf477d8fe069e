import { constants } from 'node:crypto';
import { Agent as HttpAgent } from 'node:http';
import { Agent as HttpsAgent } from 'node:https';
import { createConnection, type LookupFunction, type TcpNetConnectOpts } from 'node:net';
import type { Duplex } from 'node:stream';
import { DEFAULT_CIPHERS } from 'node:tls';
import got, { type Request as GotStream } from 'got';
import type { AddressPolicy } from '../address/address-policy.js';
import { defaultLookup } from '../address/resolver.js';
import type { FetchRequest } from '../message.js';
import { ACCEPT_ENCODING } from './decoders.js';
import { overGate } from './handshake.js';
import { IdleSockets } from './idle-sockets.js';

const plainGot = got.extend({
  decompress: false,
  followRedirect: false,
  throwHttpErrors: false,
  retry: { limit: 0 },
  maxHeaderSize: 64 * 1024,
});

const SOCKET_OPTIONS = {
  // Node's 250 ms for each address fails distant servers that also have an IPv6 address.
  autoSelectFamilyAttemptTimeout: 1000,
  // Or a server could have handshakes made until the deadline, and nothing paces those.
  secureOptions: constants.SSL_OP_NO_RENEGOTIATION,
  // With finite-field Diffie-Hellman, the server chooses how long our arithmetic takes.
  ciphers: `${DEFAULT_CIPHERS}:!kDHE`,
  maxFreeSockets: 64,
};

/** Sends requests. Its agents are private: a warm socket skips the lookup, so we must have checked it. */
export class Transport {
  private readonly pooled = this.agents(true);
  private readonly singleUse = this.agents(false);

  constructor(
    private readonly policy: AddressPolicy,
    private readonly userAgent: string,
    private readonly lookup: LookupFunction | undefined,
  ) {
    const idle = new IdleSockets();
    for (const agent of Object.values(this.pooled)) idle.watch(agent);
  }

  send(url: URL, request: FetchRequest, newSocket: boolean): GotStream {
    const { accept, form, json, body } = request;
    return plainGot.stream(url.href, {
      agent: newSocket ? this.singleUse : this.pooled,
      headers: {
        'user-agent': this.userAgent,
        'accept-encoding': ACCEPT_ENCODING,
        accept,
        authorization: authorizationOf(request),
        ...(body && { 'content-type': body.type }),
      },
      ...(body && { method: 'POST', body: body.bytes }),
      ...(form && { method: 'POST', form }),
      ...(json && { method: 'POST', json }),
    });
  }

  close(): void {
    for (const { http, https } of [this.pooled, this.singleUse]) {
      http.destroy();
      https.destroy();
    }
  }

  private agents(keepAlive: boolean): { http: HttpAgent; https: HttpsAgent } {
    const options = { ...SOCKET_OPTIONS, keepAlive };
    return {
      http: this.checked(new HttpAgent(options)),
      https: this.checked(new HttpsAgent(options)),
    };
  }

  private checked<T extends HttpAgent>(agent: T): T {
    const connect = agent.createConnection.bind(agent);
    agent.createConnection = (options, callback) => {
      const { policy } = this;
      const closed = new AbortController();
      const lookup = policy.guard(
        this.lookup ?? defaultLookup((host) => policy.isPrivateHost(host), closed.signal),
      );
      // Half open, so that its end cannot overtake bytes that are waiting for their turn.
      const tcp = { ...options, lookup, path: undefined, noDelay: true, allowHalfOpen: true };
      const socket =
        agent instanceof HttpsAgent
          ? overGate(
              createConnection(tcp as unknown as TcpNetConnectOpts),
              (gate) => connect({ ...options, socket: gate } as typeof options) as Duplex,
            )
          : connect({ ...options, lookup }, callback);
      return socket?.once('close', () => closed.abort());
    };
    return agent;
  }
}

function authorizationOf({ bearer, basic }: FetchRequest): string | undefined {
  if (!basic) return bearer ? `Bearer ${bearer}` : undefined;
  return `Basic ${Buffer.from(`${basic.username}:${basic.password}`).toString('base64')}`;
}
