import type { Agent } from 'node:http';
import type { Duplex } from 'node:stream';

const IDLE_MS = 5000;
const MAX_IDLE_SOCKETS = 256;

/**
 * Bounds the sockets that agents keep for reuse. An agent's own limit is for each host, and its
 * timeout starts again with every byte, so a stranger could hold any number of them for ever.
 */
export class IdleSockets {
  /** Oldest first, each with the way to stop watching it. */
  private readonly idle = new Map<Duplex, () => void>();

  watch<T extends Agent>(agent: T): T {
    const keep: (socket: Duplex) => unknown = agent.keepSocketAlive.bind(agent);
    const reuse = agent.reuseSocket.bind(agent);
    agent.keepSocketAlive = (socket) => {
      const kept = Boolean(keep(socket));
      if (kept) this.add(socket);
      return kept;
    };
    agent.reuseSocket = (socket, request) => {
      this.idle.get(socket)?.();
      reuse(socket, request);
    };
    return agent;
  }

  private add(socket: Duplex): void {
    const release = (): void => {
      clearTimeout(timer);
      socket.off('data', close).off('close', release);
      this.idle.delete(socket);
    };
    const close = (): void => void socket.destroy();
    const timer = setTimeout(close, IDLE_MS).unref();
    // Bytes that nobody asked for could be taken for the answer to the next request.
    socket.on('data', close).on('close', release);
    this.idle.set(socket, release);

    for (const [oldest, releaseOldest] of this.idle) {
      if (this.idle.size <= MAX_IDLE_SOCKETS) break;
      releaseOldest();
      oldest.destroy();
    }
  }
}
