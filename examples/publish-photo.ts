import { BadGatewayException, Injectable } from '@nestjs/common';
import { IndieAuthService, type Identity } from 'nestjs-indieauth';

@Injectable()
export class Photos {
  constructor(private readonly indieAuth: IndieAuthService) {}

  async publish(identity: Identity, jpeg: Buffer, tags: string[]) {
    const { accessToken, rels } = await this.indieAuth.getGrant(identity);
    const [micropub] = rels.micropub ?? [];
    if (!micropub) throw new BadGatewayException('Your site has no Micropub endpoint.');

    const form = new FormData();
    form.append('h', 'entry');
    form.append('photo', new Blob([new Uint8Array(jpeg)], { type: 'image/jpeg' }), 'photo.jpg');
    for (const tag of tags) form.append('category[]', tag);

    const answer = await this.indieAuth.fetch(micropub, { accessToken, form });
    if (answer.status >= 300) throw new BadGatewayException('Your site refused the photo.');
    return answer.headers.location;
  }
}
