import { Body, Controller, Post } from '@nestjs/common';
import { AllowOnly, IndieAuthService } from 'nestjs-indieauth';

@Controller('admin')
export class MoveController {
  constructor(private readonly indieAuth: IndieAuthService) {}

  @AllowOnly('admin.example')
  @Post('move')
  move(@Body('from') from: string, @Body('to') to: string) {
    return this.indieAuth.moveIdentity(from, to);
  }
}
