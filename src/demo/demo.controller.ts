import {
  Controller,
  Get,
  Header,
  Inject,
  NotFoundException,
  Param,
  Post,
  Redirect,
  Req,
  Res,
  UseGuards,
} from '@nestjs/common';
import type { Request, Response } from 'express';
import {
  AllowOnly,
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

  /** Shows the guard's page for somebody who is signed in, but not allowed here. */
  @AllowOnly('admin.example')
  @Get('admin')
  admin(): string {
    return 'Welcome, administrator.';
  }

  /** Shows the page for a site with no server: the fallback service cannot give Bob a token. */
  @Public()
  @Post('no-server')
  async noServer(@Req() request: Request, @Res() response: Response): Promise<void> {
    if (!this.sites) throw new NotFoundException();
    const options = { url: this.sites.bob, scope: ['create'], returnTo: '/account' };
    response.redirect(303, await this.indieAuth.begin(request, response, options));
  }

  /** Another site cannot forge this request, since it cannot know the id. */
  @Post('account/sessions/:id/end')
  @Redirect('/account', 303)
  async endSession(@CurrentIdentity() identity: Identity, @Param('id') id: string): Promise<void> {
    await this.indieAuth.endSession(identity, id);
  }
}
