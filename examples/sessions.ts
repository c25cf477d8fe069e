import { Controller, Delete, ForbiddenException, Get, Param, UseGuards } from '@nestjs/common';
import { CurrentIdentity, CurrentSession, IndieAuthGuard } from 'nestjs-indieauth';
import { IndieAuthService, type Identity, type Session } from 'nestjs-indieauth';

@UseGuards(IndieAuthGuard)
@Controller('account')
export class SessionsController {
  constructor(private readonly indieAuth: IndieAuthService) {}

  @Get('sessions')
  async list(@CurrentIdentity() identity: Identity, @CurrentSession() current: Session) {
    const sessions = await this.indieAuth.listSessions(identity);
    return sessions.map((session) => ({ ...session, current: session.id === current.id }));
  }

  @Delete('sessions/:id')
  async end(@CurrentIdentity() identity: Identity, @Param('id') id: string) {
    return { ended: await this.indieAuth.endSession(identity, id) };
  }

  @Delete()
  async close(@CurrentIdentity() identity: Identity, @CurrentSession() { createdAt }: Session) {
    if (!createdAt || Date.now() - createdAt.getTime() > 5 * 60_000) {
      throw new ForbiddenException('Sign in again first.');
    }
    await this.indieAuth.deleteIdentity(identity);
  }
}
