import { Controller, Get, Header, Inject, UseGuards } from '@nestjs/common';
import { CurrentIdentity, IndieAuthGuard, Public, type Identity } from 'nestjs-indieauth';
import { accountPage, homePage } from './pages.js';

export const LOCAL_ME = Symbol('The website on the local server');

@Controller()
@UseGuards(IndieAuthGuard)
export class DemoController {
  constructor(@Inject(LOCAL_ME) private readonly localMe: string | null) {}

  @Public()
  @Get()
  @Header('cache-control', 'no-store')
  home(@CurrentIdentity() identity: Identity | undefined): string {
    return homePage(identity, this.localMe ?? undefined);
  }

  @Get('account')
  @Header('cache-control', 'no-store')
  account(@CurrentIdentity() identity: Identity): string {
    return accountPage(identity);
  }
}
