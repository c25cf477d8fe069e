import {
  bearerToken,
  isObject,
  parseJsonObject,
  redirect,
  withHeaders,
  type Incoming,
  type Reply,
  type SentFile,
} from '../http/message.js';
import { appendToLog, type Site } from '../state/site.js';
import type { TestUpload } from '../types.js';
import { json, refuse, refuseScope } from './answers.js';
import { refuseToken } from './token-endpoints.js';

type Properties = Map<string, unknown[]>;

const KEPT_UPLOADS = 100;

/** Micropub section 3.3. */
export function createPost(site: Site, request: Incoming): Reply {
  const me = author(site, request, []);
  if (typeof me !== 'string') return me;

  const properties = request.fields?.length
    ? formProperties(site, me, request)
    : jsonProperties(request.body);
  if (![...properties.values()].flat().some(Boolean)) {
    const reason = 'This endpoint creates posts, which need a property, in a form or in JSON.';
    return refuse(site, request, 'badRequest', reason);
  }

  const [first] = properties.get('content') ?? [];
  const text = isObject(first) ? (first.html ?? first.value) : first;
  const content = typeof text === 'string' ? text : '';
  const url = `${site.url}-/notes/${++site.postCount}`;
  appendToLog(site.posts, { me, url, content, properties: Object.fromEntries(properties) });
  return redirect(url, 201);
}

/** Micropub section 3.7.1. */
export function query(site: Site, request: Incoming): Reply {
  if (!tokenOf(site, request)) return refuseToken(site, request);
  return request.params.q === 'config'
    ? json(site, { 'media-endpoint': site.endpoints.media })
    : refuse(site, request, 'badRequest', 'This endpoint answers only q=config.');
}

/** Micropub section 3.6, by which a token that can post can also upload. */
export function uploadMedia(site: Site, request: Incoming): Reply {
  const me = author(site, request, ['media']);
  if (typeof me !== 'string') return me;
  const [file, ...others] = (request.fields ?? []).filter(([name]) => name === 'file');
  if (typeof file?.[1] !== 'object' || others.length > 0) {
    return refuse(site, request, 'badRequest', 'Send one multipart file, in a part named file.');
  }
  return redirect(keep(site, me, file[1]), 201);
}

/** The policy keeps an uploaded page or SVG from running on this origin. */
export function uploadedFile({ type, bytes }: TestUpload): Reply {
  const file = { status: 200, headers: { 'content-type': type }, body: bytes };
  return withHeaders(file, { 'content-security-policy': "default-src 'none'; sandbox" });
}

function tokenOf(site: Site, request: Incoming) {
  return site.accessTokens.get(bearerToken(request) ?? request.params.access_token);
}

/** Whose token this is, if it can post or has one of the other scopes, or else the refusal. */
function author(site: Site, request: Incoming, others: string[]): string | Reply {
  const token = tokenOf(site, request);
  if (!token?.me) return refuseToken(site, request);
  const allowed = [...others, site.preset.onlyScope ?? 'create'].some((scope) =>
    token.scope.includes(scope),
  );
  return allowed ? token.me : refuseScope(site, others[0] ?? 'create');
}

function keep(site: Site, me: string, file: SentFile): string {
  const url = `${site.url}-/uploads/${++site.uploadCount}`;
  appendToLog(site.uploads, { me, url, ...file }, KEPT_UPLOADS);
  return url;
}

function formProperties(site: Site, me: string, { fields = [], params }: Incoming): Properties {
  const properties: Properties = new Map();
  // An update or a deletion must not pass for a new post.
  if (params.action !== undefined) return properties;
  for (const [field, value] of fields) {
    if (field === 'h' || field === 'access_token') continue;
    const name = field.replace(/\[\]$/, '');
    const values = properties.get(name) ?? [];
    values.push(typeof value === 'string' ? value : keep(site, me, value));
    properties.set(name, values);
  }
  return properties;
}

function jsonProperties(body: string): Properties {
  const properties = parseJsonObject(body)?.properties;
  const entries = isObject(properties) ? Object.entries(properties) : [];
  return new Map(entries.filter((entry): entry is [string, unknown[]] => Array.isArray(entry[1])));
}
