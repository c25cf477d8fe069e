import type { RequestListener, Server } from 'node:http';
import { encodeForm, FORM, parseJsonObject } from './http/message.js';
import { listenOnLoopback, send, type Answer } from './http/sockets.js';
import type { SignInTarget } from './types.js';

const TIMEOUT_MS = 30_000;

/** Does what a browser would, from the app's form to its callback. Resolves to its cookies. */
export async function signIn(
  app: SignInTarget,
  steps: {
    me: string;
    startPath: string;
    authorize: (authorizationUrl: URL, appOrigin: string) => Promise<URL>;
  },
): Promise<string> {
  const { baseUrl, release } = await reach(app);
  const cookies = new Map<string, string>();
  try {
    const start = new URL(baseUrl + steps.startPath);
    const authorizationUrl = await visit(start, cookies, encodeForm({ url: steps.me }));
    const callback = await steps.authorize(authorizationUrl, start.origin);
    await visit(new URL(start.origin + callback.pathname + callback.search), cookies);
    return cookieHeader(cookies);
  } finally {
    await release?.();
  }
}

/**
 * Hands requests to the app from a socket of our own. Listening on the app's server and closing it
 * afterwards would cut off other sign-ins and supertest requests that share it.
 */
async function reach(
  app: SignInTarget,
): Promise<{ baseUrl: string; release?: () => Promise<void> }> {
  if (typeof app === 'string') return { baseUrl: app.replace(/\/$/, '') };
  const listener = await listenOnLoopback(handlerOf(app));
  return { baseUrl: `http://127.0.0.1:${listener.port}`, release: () => listener.close() };
}

function handlerOf(app: Exclude<SignInTarget, string>): RequestListener {
  if (typeof app === 'function') return app;
  // Not `in`: a Nest application is a proxy, and only reading a property is sure to go through it.
  const nest = app as { getHttpServer?: () => unknown };
  const server = (nest.getHttpServer?.() ?? app) as Partial<Server>;
  if (typeof server.emit !== 'function') {
    throw new TypeError('signIn needs a Nest application, an http.Server, an app or a base URL.');
  }
  return (req, res) => void server.emit?.('request', req, res);
}

/** Resolves to where the app redirected; any other answer is a failed sign-in. */
async function visit(url: URL, cookies: Map<string, string>, form?: string): Promise<URL> {
  const method = form === undefined ? 'GET' : 'POST';
  const headers = {
    accept: 'application/json',
    ...(form !== undefined && { 'content-type': FORM }),
    ...(cookies.size > 0 && { cookie: cookieHeader(cookies) }),
  };
  const answer = await send(url, { method, headers, body: form, timeoutMs: TIMEOUT_MS });
  for (const line of answer.headers['set-cookie'] ?? []) storeCookie(cookies, line);

  const { location } = answer.headers;
  if (location && (answer.status === 302 || answer.status === 303)) return new URL(location, url);
  // Only the path: the query of a callback holds the code.
  throw failure(`${method} ${url.pathname}`, answer);
}

function failure(step: string, { status, body }: Answer): Error {
  const { code, message, hint } = parseJsonObject(body) ?? {};
  const details = [code, message].filter((part) => typeof part === 'string');
  if (status === 404 && code === undefined) {
    details.push('check startPath, and that app.init() has run');
  }
  const text = [`Sign-in failed: ${step} answered ${status}`, ...details].join(': ');
  return Object.assign(new Error(text), { status, code, hint });
}

function storeCookie(cookies: Map<string, string>, line: string): void {
  const [, name, value = ''] = /^\s*([^=;]+)=([^;]*)/.exec(line) ?? [];
  if (name === undefined) return;
  const maxAge = /;\s*max-age=(-?\d+)/i.exec(line)?.[1];
  const expires = /;\s*expires=([^;]+)/i.exec(line)?.[1] ?? '';
  const expired = maxAge === undefined ? Date.parse(expires) <= Date.now() : Number(maxAge) <= 0;
  if (expired) cookies.delete(name);
  else cookies.set(name, value);
}

function cookieHeader(cookies: Map<string, string>): string {
  return [...cookies].map(([name, value]) => `${name}=${value}`).join('; ');
}
