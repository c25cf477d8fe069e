import type { Network } from '../../network/index.js';
import { PAGE_ACCEPT, readHCard, type Profile } from '../../page/index.js';

/** Reads name and photo from the page at `me`. Any failure is an empty profile. */
export async function profileFromHCard(network: Network, me: string): Promise<Profile> {
  try {
    const request = { url: new URL(me), step: 'Fetching the h-card', accept: PAGE_ACCEPT };
    return await network.fetch(request, (response) => readHCard(response, me));
  } catch {
    return {};
  }
}
