import {
  bearerToken,
  FORM,
  hasType,
  isObject,
  parseJsonObject,
  redirect,
  type Incoming,
  type Reply,
} from '../http/message.js';
import { appendToLog, type Site } from '../state/site.js';
import { refuse, refuseScope } from './answers.js';
import { refuseToken } from './token-endpoints.js';

type Properties = Record<string, unknown[]>;

/** Creates a note (Micropub section 3.3), which is all that it takes to show that a token works. */
export function createPost(site: Site, request: Incoming): Reply {
  const token = site.accessTokens.get(bearerToken(request) ?? request.params.access_token);
  if (!token?.me) return refuseToken(site, request);
  if (!token.scope.includes('create')) return refuseScope(site, 'create');

  const properties = hasType(request.headers, FORM)
    ? formProperties(request.body)
    : jsonProperties(request.body);
  const [first] = properties.content ?? [];
  const content = isObject(first) ? (first.html ?? first.value) : first;
  if (typeof content !== 'string' || content === '') {
    return refuse(site, request, 'badRequest', 'A note needs content, form-encoded or in JSON.');
  }

  const url = `${site.url}-/notes/${++site.postCount}`;
  appendToLog(site.posts, { me: token.me, url, content, properties });
  return redirect(url, 201);
}

function formProperties(body: string): Properties {
  const properties = new Map<string, unknown[]>();
  for (const [field, value] of new URLSearchParams(body)) {
    if (field === 'h' || field === 'access_token') continue;
    const name = field.replace(/\[\]$/, '');
    properties.set(name, [...(properties.get(name) ?? []), value]);
  }
  return Object.fromEntries(properties);
}

function jsonProperties(body: string): Properties {
  const properties = parseJsonObject(body)?.properties;
  const entries = isObject(properties) ? Object.entries(properties) : [];
  return Object.fromEntries(
    entries.filter((entry): entry is [string, unknown[]] => Array.isArray(entry[1])),
  );
}
