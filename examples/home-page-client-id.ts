import { Controller, Get, Header, Headers, Module } from '@nestjs/common';
import { IndieAuthModule, IndieAuthService } from 'nestjs-indieauth';

@Controller()
class HomeController {
  constructor(private readonly indieAuth: IndieAuthService) {}

  // Newer servers ask for JSON. Older ones read the title and the h-app.
  @Get()
  @Header('Vary', 'Accept')
  home(@Headers('accept') accept = '') {
    if (accept.includes('application/json')) return this.indieAuth.clientMetadata();
    return `<!doctype html><title>Notes</title>
      <h1 class="h-app"><a class="p-name u-url" href="/">Notes</a></h1>`;
  }
}

@Module({
  imports: [
    IndieAuthModule.forRoot({
      baseUrl: 'https://app.example',
      callbackPerServer: true,
      clientId: 'https://app.example/',
      clientName: 'Notes',
    }),
  ],
  controllers: [HomeController],
})
export class AppModule {}
