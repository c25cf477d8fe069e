import { parsingCost, webUrl } from '../../url/index.js';
import { baseUrl, toRels } from '../link-list.js';
import { readText } from '../page-decoder.js';
import { contentType, isMarkup } from '../page.js';
import { readProfile, type Profile } from '../profile.js';
import type { PageSource } from '../source.js';
import { CardReader } from './card-reader.js';
import type { Card } from './card.js';

/** At this limit and the others, the card is chosen from what came before. */
const MAX_PAGE_BYTES = 512 * 1024;
/** How much text is looked at to choose a card, with the base counted for each URL. */
const MAX_WORK = 256 * 1024;
/** Longer than this, the text of a card that marks no name is a sentence. */
const MAX_IMPLIED_NAME_LENGTH = 80;
const BARE_DOMAIN = /^(?:[a-z\d-]+\.)+(?!html?\b|php\b)[a-z]+\/?$/i;
const ABOUT_PAGE =
  /^\/(?:about[\w-]*|me|bio|profile|contact|cv|resume|now|whoami|ueber[\w-]*|a-propos|sobre[\w-]*)(?:\.\w+)?$/i;

interface Candidate {
  card: Card;
  /** Each as `placeOf` gives it. */
  urls: string[];
  uids: string[];
  name: string | undefined;
  photo: string | undefined;
  /** It marks a name or a photo as such, which a passing mention seldom does. */
  isMarkedUp: boolean;
}

/** The name and photo of the card that stands for `me`. */
export async function readHCard(source: PageSource, me: string): Promise<Profile> {
  const { mediaType, charset } = contentType(source.headers['content-type']);
  if (source.status !== 200 || !isMarkup(mediaType)) return {};
  const page = new CardReader(mediaType !== 'text/html');
  await readText(source, charset, MAX_PAGE_BYTES, page);
  return representativeProfile(page, me, source.url.href);
}

/**
 * The name and photo of a page's owner. The first rules are those of
 * https://microformats.org/wiki/representative-h-card-parsing; most real cards need the others.
 * The first rule that gives a name or a photo wins, unless its cards disagree about the name.
 */
export function representativeProfile(page: CardReader, me: string, pageUrl: string): Profile {
  const base = baseUrl(pageUrl, page.base);
  const candidates = candidatesOn(page, base);
  const own = [me, pageUrl].map((url) => placeOf(new URL(url)));
  const relMe = new Set(placesOf(toRels(page.relMe.resolve(pageUrl, page.base)).me ?? [], base));
  const isPage = (place: string): boolean => own.includes(place);
  const isAboutPage = (place: string): boolean =>
    own.some((home) => place.startsWith(home) && ABOUT_PAGE.test(place.slice(home.length)));
  const alone = candidates.filter(({ card }) => card.setting === 'alone');
  // Cards that stand alone come before those in a post or a sentence.
  const having = (test: (one: Candidate) => boolean): Candidate[] =>
    alone.some((one) => one.name && test(one)) ? alone.filter(test) : candidates.filter(test);

  const rules = [
    () => having(({ uids, urls }) => uids.some(isPage) && urls.some(isPage)).slice(0, 1),
    () => having(({ urls }) => urls.some((url) => isPage(url) && relMe.has(url))),
    () => having(({ urls }) => urls.some((url) => relMe.has(url))),
    () => having(({ uids, urls }) => uids.some(isPage) || urls.some(isPage)),
    () => alone.filter(({ urls }) => urls.some(isAboutPage)),
    () => alone.filter(({ card }) => card.holdsRelMe),
    // With no URL, only the lack of any rival says whose card it is.
    () =>
      agree(alone) ? alone.filter((one) => one.name && one.isMarkedUp && !one.urls.length) : [],
  ];
  for (const rule of rules) {
    const found = rule();
    const name = found.find((one) => one.name)?.name;
    const photo = webUrl(found.find((one) => one.photo)?.photo, base)?.href;
    if ((name || photo) && agree(found)) return readProfile({ name, photo });
  }
  return {};
}

/** A page often repeats its owner's card, with more or less of the name. */
function agree(found: Candidate[]): boolean {
  const names = found.flatMap(({ name }) => (name ? [wordsOf(name)] : []));
  const fullest = new Set(
    names.reduce((one, other) => (other.length > one.length ? other : one), []),
  );
  return names.every((words) => words.every((word) => fullest.has(word)));
}

function wordsOf(name: string): string[] {
  return name.toLowerCase().match(/[\p{L}\p{N}]+/gu) ?? [name];
}

function candidatesOn({ cards, text }: CardReader, base: string): Candidate[] {
  const candidates: Candidate[] = [];
  const [basePlaces, baseCost] = [placesOf([base], base), parsingCost(base)];
  let work = 0;
  for (const card of cards) {
    const stated = (property: string): string[] => card.stated(property, text);
    const [statedUrls, uids] = [stated('u-url'), stated('u-uid')];
    // Microformats2 knows only the first as a name, but real cards often have just one of the others.
    const names = [
      ...stated('p-name'),
      ...stated('u-name'),
      [...stated('p-given-name'), ...stated('p-family-name')].join(' '),
      ...stated('p-nickname'),
    ].filter(Boolean);
    const hrefs = statedUrls.length > 0 ? statedUrls : [unstatedUrl(card, names.length > 0)];
    const implied = card.impliedName(text) ?? '';
    const photo = card.photo(text);

    const isMarkedUp = names.length > 0 || photo !== undefined;
    if (implied.length <= MAX_IMPLIED_NAME_LENGTH) names.push(implied);

    work += card.charactersRead;
    for (const href of [...hrefs, ...uids])
      work += parsingCost(href ? meant(href, base) : '') + baseCost;
    for (const name of names) work += name.includes('.') ? parsingCost(`https://${name}`) : 0;
    if (work > MAX_WORK) break;
    const urls = placesOf(card.setting === 'alone' ? hrefs : hrefs.filter(leadsAway), base);
    candidates.push({
      card,
      urls,
      uids: placesOf(uids, base),
      name: names.find((name) => name && !isAddress(name, [...urls, ...basePlaces])),
      photo: photo ?? card.impliedUrl('img'),
      isMarkedUp,
    });
  }
  return candidates;
}

/** Microformats2 implies only the first. Real cards also link their name, or have just one link. */
function unstatedUrl(card: Card, marksName: boolean): string | undefined {
  const isItsLink = !marksName && card.setting === 'alone';
  return card.impliedUrl('a') ?? card.nameLink ?? ((isItsLink && card.onlyLink) || undefined);
}

/** Templates give an empty link, or `#`, to a guest who has no site. That claims no page. */
function leadsAway(href: string | undefined): boolean {
  return Boolean(href) && !href?.startsWith('#');
}

/** "will.i.am" is a name, unless it is also where the card or the page is. */
function isAddress(name: string, places: string[]): boolean {
  if (/[a-z]:\/\/|^(?:www\.|mailto:|\/)|^[\w-]+(?:\.[\w-]+)+\//i.test(name)) return true;
  const host = name.includes('.') && webUrl(`https://${name}`)?.hostname;
  return places.some((place) => place.split(/[:/?]/, 1)[0] === host);
}

function placesOf(hrefs: (string | undefined)[], base: string): string[] {
  return hrefs
    .flatMap((href) => (href !== undefined && webUrl(meant(href, base), base)) || [])
    .map(placeOf);
}

/** An empty `href` is the page itself, and a bare domain is meant as that site. */
function meant(href: string, base: string): string {
  return BARE_DOMAIN.test(href) ? `//${href}` : href || base;
}

/** A URL without what people vary when they write their own. Never use this for an identity. */
function placeOf({ host, pathname, search }: URL): string {
  return host.replace(/^www\./, '') + pathname.replace(/\/(?:index\.\w+)?$/, '') + search;
}
