import { UseGuards } from '@nestjs/common';
import { SubscribeMessage, WebSocketGateway } from '@nestjs/websockets';
import { CurrentIdentity, IndieAuthGuard, IndieAuthService, type Identity } from 'nestjs-indieauth';
import type { Server } from 'socket.io';

@UseGuards(IndieAuthGuard)
@WebSocketGateway()
export class ChatGateway {
  constructor(private readonly indieAuth: IndieAuthService) {}

  // Guards run on messages only. This keeps strangers from connecting, and so from listening.
  afterInit(server: Server) {
    server.use((socket, next) => {
      this.indieAuth
        .identityOf(socket.handshake)
        .then((identity) => next(identity ? undefined : new Error('Sign in first.')), next);
    });
  }

  @SubscribeMessage('whoami')
  whoami(@CurrentIdentity() identity: Identity) {
    return identity.me;
  }
}
