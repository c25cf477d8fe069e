import { BadGatewayException, Body, Controller, Module, Post, UseGuards } from '@nestjs/common';
import {
  CurrentIdentity,
  IndieAuthGuard,
  IndieAuthModule,
  IndieAuthService,
  type Identity,
} from 'nestjs-indieauth';

@Controller('notes')
class NotesController {
  constructor(private readonly indieAuth: IndieAuthService) {}

  @UseGuards(IndieAuthGuard)
  @Post()
  async publish(@CurrentIdentity() identity: Identity, @Body('content') content: string) {
    const { accessToken, rels } = await this.indieAuth.getGrant(identity);
    const [micropub] = rels.micropub ?? [];
    if (!micropub) throw new BadGatewayException('Your site has no Micropub endpoint.');

    // A stranger chose this URL, so it goes through the same checks as a sign-in's.
    const answer = await this.indieAuth.fetch(micropub, {
      accessToken,
      form: { h: 'entry', content },
    });
    if (answer.status >= 300) throw new BadGatewayException('Your site refused the note.');
    return { url: answer.headers.location };
  }
}

@Module({
  imports: [
    IndieAuthModule.forRootAsync({
      useFactory: () => ({
        baseUrl: 'https://app.example',
        callbackPerServer: true,
        scope: ['profile', 'create'],
        tokenKeys: [process.env.TOKEN_KEY ?? ''],
      }),
    }),
  ],
  controllers: [NotesController],
})
export class AppModule {}
