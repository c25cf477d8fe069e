import { readStart, type Network } from '../../network/index.js';
import { HeadParser } from '../page/head-parser.js';
import { PageDecoder } from '../page/page-decoder.js';
import { contentType, isMarkup, PAGE_ACCEPT } from '../page/page.js';
import type { Profile } from '../profile.js';
import { webUrl } from '../urls.js';
import { representativeProfile } from './representative.js';

const MAX_PAGE_BYTES = 512 * 1024;

/** Reads name and photo from the page at `me`. Any failure is an empty profile. */
export async function profileFromHCard(network: Network, me: string): Promise<Profile> {
  try {
    const request = { url: new URL(me), step: 'Fetching the h-card', accept: PAGE_ACCEPT };
    const page = await network.fetch(request, async (response) => {
      const { mediaType, charset } = contentType(response.headers['content-type']);
      if (response.status !== 200 || !isMarkup(mediaType)) return;
      const decoder = new PageDecoder(charset);
      const html = decoder.write(await readStart(response, MAX_PAGE_BYTES)) + decoder.end();
      return { url: response.url.href, html };
    });
    if (!page) return {};
    const { parseInWorker } = await import('./parse-in-worker.js');
    const parsed = await parseInWorker(withoutBase(page.html), baseOf(page.html, page.url));
    return representativeProfile(parsed, [me, page.url]);
  } catch {
    return {};
  }
}

/** The microformats parser throws on a relative `<base>`, so it is given the resolved one instead. */
function withoutBase(html: string): string {
  return html.replace(/<base(?=[\s/>])/gi, '<meta');
}

function baseOf(html: string, pageUrl: string): string {
  const head = new HeadParser(false, { onLink() {}, onIgnoredLink() {}, onHeadEnd: () => false });
  head.write(html);
  return webUrl(head.base, pageUrl)?.href ?? pageUrl;
}
