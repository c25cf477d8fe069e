import type { IncomingMessage, ServerResponse } from 'node:http';
import {
  hasType,
  MULTIPART,
  readFields,
  redirect,
  textParams,
  withHeaders,
  type Incoming,
  type Reply,
} from '../http/message.js';
import { readBody } from '../http/sockets.js';
import { avatar } from '../pages/avatar.js';
import { CONSENT_PATH, notePage, problemPage } from '../pages/pages.js';
import type { EndpointName } from '../presets/preset.js';
import { appendToLog, FALLBACK_PATH, type Site } from '../state/site.js';
import { authorize, decide } from './authorization.js';
import { discoveryPage, metadata } from './discovery.js';
import { chooseAtFallback, redeemAtFallback, startAtFallback } from './fallback.js';
import { createPost, query, uploadedFile, uploadMedia } from './micropub.js';
import { redeemAtAuthorization } from './redemption.js';
import { introspect, postToToken, revoke, userinfo, verifyByGet } from './token-endpoints.js';

type Handler = (site: Site, request: Incoming) => Reply | Promise<Reply>;

const HANDLERS: Record<EndpointName, Record<string, Handler>> = {
  metadata: { GET: metadata },
  authorization: { GET: authorize, POST: redeemAtAuthorization },
  token: { GET: verifyByGet, POST: postToToken },
  introspection: { POST: introspect },
  revocation: { POST: revoke },
  userinfo: { GET: userinfo },
  micropub: { GET: query, POST: createPost },
  media: { POST: uploadMedia },
};

const PATH_HANDLERS: Record<string, Record<string, Handler>> = {
  [CONSENT_PATH]: { POST: decide },
  [`${FALLBACK_PATH}authorize`]: { GET: startAtFallback },
  [`${FALLBACK_PATH}select`]: { POST: chooseAtFallback },
  [`${FALLBACK_PATH}token`]: { POST: redeemAtFallback },
};

const MAX_UPLOAD_BYTES = 10 * 1024 * 1024;

/** Answers a request that arrived on the socket of `origin`. It never rejects. */
export async function serve(
  site: Site,
  origin: string,
  req: IncomingMessage,
  res: ServerResponse,
): Promise<void> {
  const { status, headers, body } = await readAndRoute(site, origin, req).catch((error: unknown) =>
    problemPage(site, 500, String(error)),
  );
  res.writeHead(status, { ...headers, 'content-length': Buffer.byteLength(body) }).end(body);
}

async function readAndRoute(site: Site, origin: string, req: IncomingMessage): Promise<Reply> {
  const { method = 'GET', url: path = '', headers } = req;
  const multipart = hasType(headers, MULTIPART);
  const bytes = await readBody(req, multipart ? MAX_UPLOAD_BYTES : undefined);
  if (!bytes) return problemPage(site, 413, 'The request is too large.');
  if (!path.startsWith('/')) return problemPage(site, 400, 'This server is not a proxy.');

  const url = new URL(origin + path);
  // RFC 6749 has no multipart, so the other endpoints see no fields in it.
  const takesFiles = ['micropub', 'media'].includes(endpointAt(site, url) ?? '');
  const fields = multipart && !takesFiles ? [] : await readFields(headers, bytes);
  if (!fields) return problemPage(site, 400, 'The multipart body cannot be read.');
  const params = textParams(method === 'POST' ? fields : [...url.searchParams]);
  const body = multipart ? '' : bytes.toString();
  return route(site, { method, url, headers, body, params, fields });
}

export async function route(site: Site, request: Incoming): Promise<Reply> {
  const { method, url, headers, params } = request;
  const endpoint = endpointAt(site, url);
  appendToLog(site.requests, { method, url: url.href, endpoint, headers, params });

  const handlers = endpoint ? HANDLERS[endpoint] : (PATH_HANDLERS[url.pathname] ?? { GET: page });
  const handler = handlers[method === 'HEAD' ? 'GET' : method];
  if (handler) return handler(site, request);
  return withHeaders(problemPage(site, 405, `${method} is not allowed here.`), {
    allow: Object.keys(handlers).join(', '),
  });
}

/** An endpoint's own query is part of its address, as with WordPress's `?rest_route=`. */
export function endpointAt(site: Site, url: URL): EndpointName | undefined {
  const address = url.origin + url.pathname;
  return (Object.keys(site.endpoints) as EndpointName[]).find((name) => {
    const [base, ownQuery] = site.endpoints[name]?.split('?') ?? [];
    if (base !== address) return false;
    const required = [...new URLSearchParams(ownQuery)];
    return required.every(([key, value]) => url.searchParams.get(key) === value);
  });
}

function page(site: Site, { url }: Incoming): Reply {
  const address = url.origin + url.pathname;
  const person = site.people.at(address);
  if (person && person.me !== address) return redirect(person.me, 301);
  if (person || address === site.url) return discoveryPage(site, person);

  const pictured = site.people.withPhotoAt(url.pathname);
  if (pictured) return avatar(pictured);
  const upload = site.uploads.find((candidate) => candidate.url === address);
  if (upload) return uploadedFile(upload);
  const post = site.posts.find((candidate) => candidate.url === address);
  return post ? notePage(site, post) : problemPage(site, 404, `There is no page at ${address}.`);
}
