import type { IncomingMessage } from 'node:http';
import { UseGuards } from '@nestjs/common';
import { SubscribeMessage, WebSocketGateway } from '@nestjs/websockets';
import { CurrentIdentity, IndieAuthGuard, type Identity } from 'nestjs-indieauth';

// For `app.useWebSocketAdapter(new WsAdapter(app))`.
@UseGuards(IndieAuthGuard)
@WebSocketGateway()
export class PlainGateway {
  // A plain WebSocket forgets the request that opened it, and the guard needs its cookie.
  handleConnection(socket: { handshake?: IncomingMessage }, request: IncomingMessage) {
    socket.handshake = request;
  }

  @SubscribeMessage('whoami')
  whoami(@CurrentIdentity() identity: Identity) {
    return { event: 'whoami', data: identity.me };
  }
}
