import {
  Controller,
  Get,
  Inject,
  Post,
  Req,
  Res,
  SetMetadata,
  VERSION_NEUTRAL,
  type Type,
} from '@nestjs/common';
import type { HttpRequest, Reply, RoutePaths, WebApp } from '../web/index.js';
import { Public } from './guards/decorators.js';
import { IndieAuthService } from './indieauth.service.js';
import { WEB_APP } from './tokens.js';

/**
 * Paths are fixed when a class is decorated, so each app gets a class of its own. The routes have
 * no version, since servers remember the client id, and take no `@Body()`, which global pipes change.
 */
export function controllerFor(paths: RoutePaths): Type {
  @Public()
  // What @ApiExcludeController() sets. These are pages for browsers, and no part of an app's API.
  @SetMetadata('swagger/apiExcludeController', [true])
  @Controller({ version: VERSION_NEUTRAL })
  class IndieAuthController {
    // Through the service, which an app may have overridden.
    constructor(
      @Inject(IndieAuthService) private readonly service: IndieAuthService,
      @Inject(WEB_APP) private readonly web: WebApp,
    ) {}

    @Get(paths.login)
    login(@Req() request: HttpRequest, @Res() reply: Reply): Promise<void> {
      return this.web.responder.login(request, reply);
    }

    @Post(paths.start)
    async start(@Req() request: HttpRequest, @Res() reply: Reply): Promise<void> {
      try {
        const authorizationUrl = await this.service.begin(request, reply);
        this.web.handoffs.warnOfDeadEnd(request);
        await this.web.responder.started(request, reply, authorizationUrl);
      } catch (error) {
        await this.web.failures.explain(request, reply, error, 'start');
      }
    }

    @Post(paths.logout)
    async logout(@Req() request: HttpRequest, @Res() reply: Reply): Promise<void> {
      try {
        await this.service.signOut(request, reply);
        this.web.responder.signedOut(request, reply);
      } catch (error) {
        await this.web.failures.explain(request, reply, error, 'logout');
      }
    }

    // It becomes a route once the options are known to ask for it.
    async handoff(@Req() request: HttpRequest, @Res() reply: Reply): Promise<void> {
      try {
        const redeem = this.service.redeemHandoff.bind(this.service);
        this.web.responder.handedOver(reply, await this.web.handoffs.exchange(request, redeem));
      } catch (error) {
        await this.web.failures.explainInJson(request, reply, error);
      }
    }

    @Get(paths.client)
    client(@Req() request: HttpRequest, @Res() reply: Reply): Promise<void> {
      return this.web.responder.client(request, reply);
    }

    // Last, so that the paths below it shadow none of the others.
    @Get(paths.callback)
    async callback(@Req() request: HttpRequest, @Res() reply: Reply): Promise<void> {
      try {
        const { returnTo } = await this.service.complete(request, reply);
        this.web.responder.signedIn(reply, returnTo);
      } catch (error) {
        await this.web.failures.explain(request, reply, error, 'callback');
      }
    }
  }
  return IndieAuthController;
}
