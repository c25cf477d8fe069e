import type { mf2 } from 'microformats-parser';
import { isRecord } from '../../errors/index.js';
import { readProfile, type Profile } from '../profile.js';
import { parseUrl } from '../urls.js';

export type Microformats = ReturnType<typeof mf2>;
type Item = Microformats['items'][number];

/** Name and photo by https://microformats.org/wiki/representative-h-card-parsing. */
export function representativeProfile(page: Microformats, pageUrls: readonly string[]): Profile {
  const cards = cardsIn(page.items);
  const has = (card: Item, property: string, urls: readonly string[]): boolean =>
    valuesOf(card, property).some((value) => urls.includes(parseUrl(value)?.href ?? ''));
  const relMe = (page.rels.me ?? []).flatMap((url) => parseUrl(url)?.href ?? []);
  const card =
    cards.find((one) => has(one, 'uid', pageUrls) && has(one, 'url', pageUrls)) ??
    cards.find((one) => has(one, 'url', relMe)) ??
    cards.find((one) => cards.length === 1 && has(one, 'url', pageUrls));
  if (!card) return {};
  return readProfile({ name: valuesOf(card, 'name')[0], photo: valuesOf(card, 'photo')[0] });
}

function cardsIn(items: readonly Item[]): Item[] {
  return items.flatMap((item) => {
    const nested = Object.values(item.properties)
      .flat()
      .filter((value): value is Item => isRecord(value) && 'properties' in value);
    const inside = cardsIn([...nested, ...(item.children ?? [])]);
    return item.type?.includes('h-card') ? [item, ...inside] : inside;
  });
}

/** An image with `alt` text, or a nested item, carries its plain value in `value`. */
function valuesOf(card: Item, property: string): string[] {
  return (card.properties[property] ?? [])
    .map((value): unknown => (isRecord(value) ? value.value : value))
    .filter((value) => typeof value === 'string');
}
