import type { Agent } from 'node:http';
import type { Duplex } from 'node:stream';
import { valveOf } from './valve.js';

const IDLE_MS = 5000;
const MAX_IDLE_SOCKETS = 256;

/**
 * Bounds the sockets that agents keep for reuse. An agent's own limit is for each host, and its
 * timeout starts again with every byte, so a stranger could hold any number of them for ever.
 */
export class IdleSockets {
  /** Oldest first, each with the client who last used it and the way to stop watching it. */
  private readonly idle = new Map<Duplex, { client: string; release: () => void }>();

  watch<T extends Agent>(agent: T): T {
    const keep: (socket: Duplex) => unknown = agent.keepSocketAlive.bind(agent);
    const reuse = agent.reuseSocket.bind(agent);
    agent.keepSocketAlive = (socket) => {
      const valve = valveOf(socket);
      const client = valve.meter?.owner.client ?? '';
      valve.meter = undefined;
      // What the valve still holds came after the answer.
      const kept = valve.isEmpty && Boolean(keep(socket));
      if (kept) this.add(socket, client);
      return kept;
    };
    agent.reuseSocket = (socket, request) => {
      this.idle.get(socket)?.release();
      reuse(socket, request);
    };
    return agent;
  }

  private add(socket: Duplex, client: string): void {
    const release = (): void => {
      clearTimeout(timer);
      socket.off('data', close).off('close', release);
      this.idle.delete(socket);
    };
    const close = (): void => void socket.destroy();
    const timer = setTimeout(close, IDLE_MS).unref();
    // Bytes that nobody asked for could be taken for the answer to the next request.
    socket.on('data', close).on('close', release);
    this.idle.set(socket, { client, release });
    if (this.idle.size > MAX_IDLE_SOCKETS) this.evict();
  }

  /** Closes the oldest socket of the client who has most. */
  private evict(): void {
    const counts = new Map<string, number>();
    for (const { client } of this.idle.values()) counts.set(client, (counts.get(client) ?? 0) + 1);
    const most = Math.max(...counts.values());
    for (const [socket, { client, release }] of this.idle) {
      if (counts.get(client) !== most) continue;
      release();
      socket.destroy();
      return;
    }
  }
}
