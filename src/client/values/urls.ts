import { IndieAuthError, quote } from '../../errors/index.js';
import { literalAddress, type AddressPolicy } from '../../network/index.js';
import { isGarbled, MAX_URL_LENGTH, parseUrl } from '../../url/index.js';

/** What a person typed, ready to be fetched. */
export interface Entry {
  url: URL;
  /** No scheme was typed, so `url` is https and http may be tried after it. */
  schemeGuessed: boolean;
}

const INVISIBLE = /[\s\p{Cc}\p{Default_Ignorable_Code_Point}]/u;
/** A scheme, unless the colon is that of `host:8080`. */
const SCHEME = /^([a-z][a-z\d+.-]*):(?!\d+(?:[/?#]|$))/i;
const DOMAIN_NAME = /^(?:[a-z\d_-]{1,63}\.)*[a-z\d_-]{1,63}\.?$/;
const DOT_SEGMENT = /\/(?:\.|%2e){1,2}(?:\/|$)/i;
const RAW_URL = /^https?:\/\/[^/?@%]+(\/[^?]*)?(?:\?.*)?$/is;

/** Cleans up what a person typed (spec 3.4), and refuses what cannot be a profile URL. */
export function cleanEntry(typed: unknown, policy: AddressPolicy): Entry {
  if (typeof typed !== 'string') throw invalidUrl('is missing, or is not one piece of text');
  if (typed.length > MAX_URL_LENGTH) throw invalidUrl('is too long');
  const text = trimInvisible(typed);
  if (!text) throw invalidUrl('is empty');
  if (/\p{Cc}/u.test(text)) throw invalidUrl('has a control character in it');

  const scheme = SCHEME.exec(text)?.[1]?.toLowerCase();
  if (scheme && scheme !== 'http' && scheme !== 'https') {
    throw invalidUrl('does not start with https:// or http://');
  }
  if (/^\/(?!\/)/.test(text)) throw invalidUrl('has no domain name');
  const url = parseUrl(scheme ? text : `https://${text}`);
  if (!url) throw invalidUrl('is not a web address');
  // From here on the entry is known to hold no password, so it can be repeated.
  if (url.password) throw invalidUrl('has a password in it');

  url.username = url.hash = '';
  url.hostname = url.hostname.replace(/\.$/, '');
  const fault = url.hostname.endsWith('.') ? 'has no valid domain name' : faultOf(url, policy);
  if (fault) throw invalidUrl(fault, url);
  return { url, schemeGuessed: !scheme };
}

/**
 * The identity that a server's `me` stands for, or nothing if it breaks the rules of spec 3.2. They
 * are checked on the raw text, because the URL parser repairs what they forbid.
 */
export function canonicalMe(me: unknown, policy: AddressPolicy): string | undefined {
  if (typeof me !== 'string' || me.length > MAX_URL_LENGTH) return;
  if (/[\s\p{Cc}\p{Cs}\\#]/u.test(me) || isGarbled(me)) return;
  const raw = RAW_URL.exec(me);
  if (!raw || DOT_SEGMENT.test(raw[1] ?? '')) return;
  const url = parseUrl(me);
  return url && !faultOf(url, policy) ? url.href : undefined;
}

function faultOf(url: URL, policy: AddressPolicy): string | undefined {
  if (url.href.length > MAX_URL_LENGTH) return 'is too long';
  const isPrivate = policy.isPrivateHost(url.hostname);
  if (literalAddress(url.hostname)) return isPrivate ? undefined : 'is an IP address';
  if (url.hostname.length > 254 || !DOMAIN_NAME.test(url.hostname)) {
    return 'has no valid domain name';
  }
  return url.port && !isPrivate ? 'has a port number' : undefined;
}

function trimInvisible(text: string): string {
  const characters = Array.from(text);
  const visible = (character: string): boolean => !INVISIBLE.test(character);
  const start = characters.findIndex(visible);
  return start < 0 ? '' : characters.slice(start, characters.findLastIndex(visible) + 1).join('');
}

function invalidUrl(fault: string, url?: URL): IndieAuthError {
  const isLocal = url && (url.port || literalAddress(url.hostname));
  const advice = isLocal ? '. In development, list its host in `network.privateHosts`' : '';
  return new IndieAuthError(
    'invalid_url',
    `Reading the entry: ${url ? quote(url.href) : 'it'} ${fault}${advice}`,
    `That address ${fault}. Enter the address of your website, such as example.com.`,
  );
}
