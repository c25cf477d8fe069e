import { readText } from '../page-decoder.js';
import { contentType, isMarkup } from '../page.js';
import type { Profile } from '../profile.js';
import type { PageSource } from '../source.js';
import { CardReader } from './card-reader.js';
import { representativeProfile } from './representative.js';

const MAX_PAGE_BYTES = 512 * 1024;

/** The name and photo of the card that stands for `me`. */
export async function readHCard(source: PageSource, me: string): Promise<Profile> {
  const { mediaType, charset } = contentType(source.headers['content-type']);
  if (source.status !== 200 || !isMarkup(mediaType)) return {};
  const page = new CardReader(mediaType !== 'text/html');
  await readText(source, charset, MAX_PAGE_BYTES, page);
  return representativeProfile(page, me, source.url.href);
}
