import { Controller, Get, Header, Inject, Param, Post, Redirect, UseGuards } from '@nestjs/common';
import {
  CurrentIdentity,
  CurrentSession,
  IndieAuthGuard,
  IndieAuthService,
  Public,
  type Identity,
  type Session,
} from 'nestjs-indieauth';
import type { LocalSites } from './local-server.js';
import { accountPage, homePage } from './pages.js';

export const LOCAL_SITES = Symbol('The websites on the local server');

@Controller()
@UseGuards(IndieAuthGuard)
export class DemoController {
  constructor(
    @Inject(LOCAL_SITES) private readonly sites: LocalSites | null,
    @Inject(IndieAuthService) private readonly indieAuth: IndieAuthService,
  ) {}

  @Public()
  @Get()
  @Header('cache-control', 'no-store')
  home(@CurrentIdentity() identity: Identity | undefined): string {
    return homePage(identity, this.sites ?? undefined);
  }

  @Get('account')
  @Header('cache-control', 'no-store')
  async account(
    @CurrentIdentity() identity: Identity,
    @CurrentSession() current: Session,
  ): Promise<string> {
    return accountPage(identity, await this.indieAuth.listSessions(identity), current);
  }

  /** Another site cannot forge this request, since it cannot know the id. */
  @Post('account/sessions/:id/end')
  @Redirect('/account', 303)
  async endSession(@CurrentIdentity() identity: Identity, @Param('id') id: string): Promise<void> {
    await this.indieAuth.endSession(identity, id);
  }
}
