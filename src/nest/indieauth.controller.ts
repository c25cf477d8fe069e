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
import {
  fieldOf,
  queryOf,
  safeReturnTo,
  type HttpRequest,
  type Reply,
  type RoutePaths,
  type WebApp,
} from '../web/index.js';
import { Public } from './guards/decorators.js';
import { WEB_APP } from './tokens.js';

/**
 * Paths are fixed when a class is decorated, so each app gets a class of its own. The routes have
 * no version, since servers remember the client id, and take no `@Body()`, which global pipes change.
 */
export function controllerFor(paths: RoutePaths): Type {
  @Public()
  @Controller({ version: VERSION_NEUTRAL })
  class IndieAuthController {
    constructor(@Inject(WEB_APP) private readonly web: WebApp) {}

    @Get(paths.login)
    login(@Req() request: HttpRequest, @Res() reply: Reply): Promise<void> {
      return this.web.responder.form(reply, {
        returnTo: safeReturnTo(queryOf(request).get('returnTo')),
      });
    }

    @Post(paths.start)
    start(@Req() request: HttpRequest, @Res() reply: Reply): Promise<void> {
      return this.web.responder.explainFailure(request, reply, async () => {
        this.web.responder.toServer(request, reply, await this.web.flow.start(request, reply));
      });
    }

    @Get(paths.callback)
    callback(@Req() request: HttpRequest, @Res() reply: Reply): Promise<void> {
      return this.web.responder.explainFailure(request, reply, async () => {
        const result = await this.web.flow.finish(request);
        await this.web.admission.admit(request, reply, result);
        this.web.responder.redirect(reply, result.returnTo ?? this.web.site.home);
      });
    }

    @Post(paths.logout)
    logout(@Req() request: HttpRequest, @Res() reply: Reply): Promise<void> {
      return this.web.responder.explainFailure(request, reply, async () => {
        await this.web.sessions.signOut(request, reply);
        this.web.responder.redirect(
          reply,
          safeReturnTo(fieldOf(request, 'returnTo')) ?? this.web.site.home,
        );
      });
    }

    @Get(paths.client)
    client(@Req() request: HttpRequest, @Res() reply: Reply): void {
      this.web.responder.client(request, reply);
    }
  }
  return IndieAuthController;
}
