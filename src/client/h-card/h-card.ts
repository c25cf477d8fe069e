import type { Network } from '../../network/index.js';
import { readText } from '../page/page-decoder.js';
import { contentType, isMarkup, PAGE_ACCEPT } from '../page/page.js';
import type { Profile } from '../profile.js';
import { CardReader } from './card-reader.js';
import { representativeProfile } from './representative.js';

const MAX_PAGE_BYTES = 512 * 1024;

/** Reads name and photo from the page at `me`. Any failure is an empty profile. */
export async function profileFromHCard(network: Network, me: string): Promise<Profile> {
  try {
    const request = { url: new URL(me), step: 'Fetching the h-card', accept: PAGE_ACCEPT };
    return await network.fetch(request, async (response) => {
      const { mediaType, charset } = contentType(response.headers['content-type']);
      if (response.status !== 200 || !isMarkup(mediaType)) return {};
      const page = new CardReader(mediaType !== 'text/html');
      await readText(response, charset, MAX_PAGE_BYTES, page);
      return representativeProfile(page, me, response.url.href);
    });
  } catch {
    return {};
  }
}
