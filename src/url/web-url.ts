import { parseUrl } from './parse-url.js';

export const MAX_URL_LENGTH = 2048;

/** An absolute http(s) URL of bounded length with no credentials, or nothing. */
export function webUrl(text: unknown, base?: string): URL | undefined {
  if (typeof text !== 'string' || text.length > MAX_URL_LENGTH || !text.trim()) return;
  const url = isGarbled(text) ? undefined : parseUrl(text, base);
  if (!url || !/^https?:$/.test(url.protocol) || url.username || url.password) return;
  return url.href.length <= MAX_URL_LENGTH ? url : undefined;
}

/** JSON in a legacy code page loses its letters, and two different URLs would then read as one. */
export function isGarbled(text: string): boolean {
  return text.includes('\ufffd');
}
