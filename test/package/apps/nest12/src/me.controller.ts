import { Controller, Get, UseGuards } from '@nestjs/common';
import { CurrentIdentity, IndieAuthGuard, type Identity } from 'nestjs-indieauth';

@Controller()
export class MeController {
  @UseGuards(IndieAuthGuard)
  @Get('me')
  me(@CurrentIdentity() identity: Identity) {
    return identity;
  }
}
