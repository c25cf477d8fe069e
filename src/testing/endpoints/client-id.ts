import { hasType, parseJsonObject, parseUrl } from '../http/message.js';
import { isLoopback, send, type Answer } from '../http/sockets.js';
import type { Preset } from '../presets/preset.js';

export interface ClientInfo {
  name: string | undefined;
  redirectUris: string[];
}

type Reader = NonNullable<Preset['client']>;

const TIMEOUT_MS = 3000;
const MAX_REDIRECTS = 3;
const ENTITIES: Record<string, string> = { amp: '&', lt: '<', gt: '>', quot: '"', apos: "'" };

/**
 * What the client says about itself, or undefined if it was not reached. `reroute` names the
 * origin at which an app under test really listens, in place of the one in its configuration.
 */
export async function readClientId(
  clientId: string,
  reader: Reader,
  reroute?: { from: string; to: string },
): Promise<ClientInfo | undefined> {
  const get = (method: string) => fetchLoopback(clientId, method, reader.accept, reroute);
  if (reader.headFirst && !(await get('HEAD'))) return undefined;
  const answer = await get('GET');
  if (!answer) return undefined;

  const info = answer.status === 200 ? parseClient(clientId, answer, reader.reads) : undefined;
  return {
    name: info?.name,
    redirectUris: (info?.redirectUris ?? []).flatMap((uri) => parseUrl(uri, clientId)?.href ?? []),
  };
}

/** A test must not reach the network, so each hop is made only if it stays on loopback. */
async function fetchLoopback(
  clientId: string,
  method: string,
  accept: string,
  reroute?: { from: string; to: string },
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
  reads: Reader['reads'],
): ClientInfo | undefined {
  if (hasType(headers, 'text/html')) {
    const name =
      (reads.includes('h-app') ? appName(body) : undefined) ??
      (reads.includes('title') ? textOf(/<title[^>]*>([^<]*)/i.exec(body)?.[1]) : undefined);
    return { name, redirectUris: redirectLinks(String(headers.link ?? ''), body) };
  }
  const document = reads.includes('json') ? parseJsonObject(body) : undefined;
  if (document?.client_id !== clientId) return undefined;
  const { client_name: name, redirect_uris: uris } = document;
  return {
    name: typeof name === 'string' ? name : undefined,
    redirectUris: Array.isArray(uris) ? uris.filter((uri) => typeof uri === 'string') : [],
  };
}

// Patterns stand in for a parser because the kit has no dependencies. They are enough for the
// page of an app under test, which its own developer wrote.
function appName(html: string): string | undefined {
  const start = html.search(/class=["']?[^"'>]*\bh-(x-)?app\b/);
  if (start < 0) return undefined;
  const app = html.slice(start);
  const named = app.search(/\bp-name\b/);
  return textOf(/>\s*([^<>\s][^<>]*)</.exec(app.slice(Math.max(named, 0)))?.[1]);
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
