import { BadGatewayException, Injectable } from '@nestjs/common';
import { IndieAuthService, type Identity } from 'nestjs-indieauth';

@Injectable()
export class Photos {
  constructor(private readonly indieAuth: IndieAuthService) {}

  async publish(identity: Identity, jpeg: Buffer, tags: string[]) {
    const { accessToken, rels } = await this.indieAuth.getGrant(identity);
    const [micropub] = rels.micropub ?? [];
    if (!micropub) throw new BadGatewayException('Your site has no Micropub endpoint.');

    const file = new File([new Uint8Array(jpeg)], 'photo.jpg', { type: 'image/jpeg' });
    const post = new FormData();
    post.append('h', 'entry');
    for (const tag of tags) post.append('category[]', tag);

    // A site that has a media endpoint may refuse a file in the post itself.
    const media = await this.mediaEndpoint(micropub, accessToken);
    if (media) {
      const upload = new FormData();
      upload.append('file', file);
      post.append('photo', await this.create(media, accessToken, upload));
    } else {
      post.append('photo', file);
    }
    return this.create(micropub, accessToken, post);
  }

  private async mediaEndpoint(micropub: string, accessToken: string) {
    const url = new URL(micropub);
    url.searchParams.set('q', 'config');
    const { text } = await this.indieAuth.fetch(url.href, { accessToken });
    try {
      const { 'media-endpoint': media } = JSON.parse(text) as Record<string, unknown>;
      return typeof media === 'string' ? new URL(media, url).href : undefined;
    } catch {
      return undefined; // not every site answers this question
    }
  }

  /** Gives the URL of the new file or post. */
  private async create(endpoint: string, accessToken: string, form: FormData) {
    const { status, headers } = await this.indieAuth.fetch(endpoint, { accessToken, form });
    if (status >= 300 || typeof headers.location !== 'string') {
      throw new BadGatewayException('Your site refused the photo.');
    }
    return headers.location;
  }
}
