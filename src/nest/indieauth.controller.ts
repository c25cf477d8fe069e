import {
  Controller,
  Get,
  Inject,
  Post,
  Req,
  Res,
  VERSION_NEUTRAL,
  type Type,
} from '@nestjs/common';
import { fieldOf, queryOf, safeReturnTo, type HttpRequest } from '../passport/http.js';
import { Public } from './guards/decorators.js';
import { IndieAuthService } from './indieauth.service.js';
import { Responder } from './pages/responder.js';
import type { Reply } from './platform.js';
import type { RoutePaths } from './routes.js';
import { Site } from './site.js';

/**
 * Paths are fixed when a class is decorated, so each app gets a class of its own. The routes have
 * no version, since servers remember the client id, and take no `@Body()`, which global pipes change.
 */
export function controllerFor(paths: RoutePaths): Type {
  @Public()
  @Controller({ version: VERSION_NEUTRAL })
  class IndieAuthController {
    constructor(
      @Inject(IndieAuthService) private readonly service: IndieAuthService,
      @Inject(Responder) private readonly respond: Responder,
      @Inject(Site) private readonly site: Site,
    ) {}

    @Get(paths.login)
    login(@Req() request: HttpRequest, @Res() reply: Reply): Promise<void> {
      return this.respond.form(reply, { returnTo: safeReturnTo(queryOf(request).get('returnTo')) });
    }

    @Post(paths.start)
    start(@Req() request: HttpRequest, @Res() reply: Reply): Promise<void> {
      return this.respond.explainFailure(request, reply, async () => {
        this.respond.toServer(request, reply, await this.service.begin(request, reply));
      });
    }

    @Get(paths.callback)
    callback(@Req() request: HttpRequest, @Res() reply: Reply): Promise<void> {
      return this.respond.explainFailure(request, reply, async () => {
        const { returnTo } = await this.service.complete(request, reply);
        this.respond.redirect(reply, returnTo);
      });
    }

    @Post(paths.logout)
    logout(@Req() request: HttpRequest, @Res() reply: Reply): Promise<void> {
      return this.respond.explainFailure(request, reply, async () => {
        await this.service.signOut(request, reply);
        this.respond.redirect(reply, safeReturnTo(fieldOf(request, 'returnTo')) ?? this.site.home);
      });
    }

    @Get(paths.client)
    client(@Req() request: HttpRequest, @Res() reply: Reply): void {
      this.respond.client(request, reply);
    }
  }
  return IndieAuthController;
}
