import { hasType, parseJsonObject, parseUrl } from '../http/message.js';
import { isLoopback, send, type Answer } from '../http/sockets.js';
import type { Preset } from '../presets/preset.js';

export interface ClientInfo {
  name?: string;
  logo?: string;
  redirectUris: string[];
}

/** The origin at which an app under test really listens, in place of the one in its configuration. */
export interface Reroute {
  from: string;
  to: string;
}

type Reader = NonNullable<Preset['client']>;

const TIMEOUT_MS = 3000;
const MAX_REDIRECTS = 3;
const ENTITIES: Record<string, string> = { amp: '&', lt: '<', gt: '>', quot: '"', apos: "'" };

/** What the client says about itself, or undefined if it was not reached. */
export async function readClientId(
  clientId: string,
  reader: Reader,
  reroute?: Reroute,
): Promise<ClientInfo | undefined> {
  const get = (method: string) => fetchLoopback(clientId, method, reader.accept, reroute);
  if (reader.headFirst && !(await get('HEAD'))) return undefined;
  const answer = await get('GET');
  if (!answer) return undefined;

  const info = answer.status === 200 ? parseClient(clientId, answer, reader) : undefined;
  return {
    name: info?.name,
    logo: info?.logo,
    redirectUris: (info?.redirectUris ?? []).flatMap((uri) => parseUrl(uri, clientId)?.href ?? []),
  };
}

/** What makes WordPress 4.4.2 crash. Nothing can be said of a URL that this server may not fetch. */
export async function whyClientIsFatal(
  clientId: URL,
  client: ClientInfo | undefined,
  reroute?: Reroute,
): Promise<string | undefined> {
  const subject = `The client id ${clientId.href}`;
  // In `signIn`, the app's configured origin only stands in for the one that it will have.
  if (clientId.hostname === 'localhost' && clientId.origin !== reroute?.from) {
    return `${subject} is on localhost, where it is never fetched. Use 127.0.0.1 with this preset.`;
  }
  if (!client) return isLoopback(clientId.hostname) ? `${subject} cannot be reached.` : undefined;
  if (!client.name) {
    return `${subject} gave no name in HTML when asked with Accept: */*. It needs a title or an h-app.`;
  }
  const logo = client.logo ? await fetchLoopback(client.logo, 'GET', '*/*', reroute) : undefined;
  return logo?.status === 404 ? `The logo ${client.logo} answers 404.` : undefined;
}

/** A test must not reach the network, so each hop is made only if it stays on loopback. */
async function fetchLoopback(
  clientId: string,
  method: string,
  accept: string,
  reroute?: Reroute,
): Promise<Answer | undefined> {
  let url = parseUrl(clientId);
  for (let hop = 0; url && hop <= MAX_REDIRECTS; hop++) {
    const target =
      url.origin === reroute?.from ? new URL(reroute.to + url.pathname + url.search) : url;
    if (!isLoopback(url.hostname) || !isLoopback(target.hostname)) return undefined;

    const headers = { accept, host: url.host };
    const answer = await send(target, { method, headers, timeoutMs: TIMEOUT_MS }).catch(
      () => undefined,
    );
    if (!answer?.headers.location || Math.floor(answer.status / 100) !== 3) return answer;
    url = parseUrl(answer.headers.location, url.href);
  }
  return undefined;
}

function parseClient(
  clientId: string,
  { headers, body }: Answer,
  reader: Reader,
): ClientInfo | undefined {
  const { reads } = reader;
  if (hasType(headers, 'text/html')) {
    const app = reads.includes('h-app') ? readApp(clientId, body, reader) : undefined;
    const name =
      app?.name ??
      (reads.includes('title') ? textOf(/<title[^>]*>([^<]*)/i.exec(body)?.[1]) : undefined);
    return { name, logo: app?.logo, redirectUris: redirectLinks(String(headers.link ?? ''), body) };
  }
  const document = reads.includes('json') ? parseJsonObject(body) : undefined;
  if (document?.client_id !== clientId) return undefined;
  const { client_name: name, logo_uri: logo, redirect_uris: uris } = document;
  return {
    name: typeof name === 'string' ? name : undefined,
    logo: typeof logo === 'string' ? logo : undefined,
    redirectUris: Array.isArray(uris) ? uris.filter((uri) => typeof uri === 'string') : [],
  };
}

// Patterns stand in for a parser because the kit has no dependencies. They are enough for the
// page of an app under test, which its own developer wrote.
function readApp(
  clientId: string,
  html: string,
  { matchesUrl, logoProperty }: Reader,
): Omit<ClientInfo, 'redirectUris'> | undefined {
  const start = html.search(/class=["']?[^"'>]*\bh-(x-)?app\b/);
  if (start < 0) return undefined;
  const app = html.slice(html.lastIndexOf('<', start));
  const urls = urlsOf('url', app, clientId);
  if (matchesUrl && !urls.includes(clientId)) return undefined;
  const named = app.search(/\bp-name\b/);
  return {
    name: textOf(/>\s*([^<>\s][^<>]*)</.exec(app.slice(Math.max(named, 0)))?.[1]),
    logo: urlsOf(logoProperty ?? 'logo', app, clientId)[0],
  };
}

function urlsOf(property: string, html: string, base: string): string[] {
  const hasClass = new RegExp(`\\bclass=["']?[^"'>]*\\bu-${property}\\b`);
  return (html.match(/<[^<>]*>/g) ?? [])
    .filter((tag) => hasClass.test(tag))
    .map((tag) => textOf(/\s(?:href|src|value)=["']?([^"'\s>]*)/i.exec(tag)?.[1]))
    .flatMap((url) => parseUrl(url, base)?.href ?? []);
}

function redirectLinks(linkHeader: string, html: string): string[] {
  const inHeader = [...linkHeader.matchAll(/<([^>]*)>[^,]*\brel="?[^",]*\bredirect_uri\b/g)];
  const inHtml = (html.match(/<link\s[^>]*>/gi) ?? [])
    .filter((tag) => /\brel=["']?[^"'>]*\bredirect_uri\b/i.test(tag))
    .map((tag) => textOf(/\bhref=["']?([^"'\s>]*)/i.exec(tag)?.[1]));
  return [...inHeader.map((match) => match[1]), ...inHtml].filter((uri) => uri !== undefined);
}

function textOf(html = ''): string | undefined {
  const text = html.replace(/&(#x[\da-f]{1,4}|#\d{1,5}|\w+);/gi, (entity, name: string) =>
    name.startsWith('#')
      ? String.fromCodePoint(Number(`0${name.slice(1)}`))
      : (ENTITIES[name] ?? entity),
  );
  return text.trim() || undefined;
}
