import { once } from 'node:events';
import { request as send, type IncomingHttpHeaders, type IncomingMessage } from 'node:http';
import { text } from 'node:stream/consumers';
import type { TestServer } from 'nestjs-indieauth/testing';

export interface Answer {
  status: number;
  headers: IncomingHttpHeaders;
  location: string;
  cookies: string[];
  text: string;
  /** Parsed, if it is JSON. */
  body: ReturnType<typeof JSON.parse>;
}

type Headers = Record<string, string | undefined>;

export const HTML = { accept: 'text/html,application/xhtml+xml,*/*;q=0.8' };

/** A cookie jar that follows no redirect, and asks for JSON unless it is told otherwise. */
export class Visitor {
  readonly jar = new Map<string, string>();

  constructor(
    public origin: string,
    readonly startPath = '/indieauth/start',
  ) {}

  get cookie() {
    return [...this.jar].map(([name, value]) => `${name}=${value}`).join('; ');
  }

  /** Another browser that has got hold of the same cookies. */
  clone(origin = this.origin) {
    const copy = new Visitor(origin, this.startPath);
    for (const [name, value] of this.jar) copy.jar.set(name, value);
    return copy;
  }

  /** Of a URL, only the path and the query are used. */
  get(target: string | URL, headers: Headers = {}) {
    const path = typeof target === 'string' ? target : target.pathname + target.search;
    return this.request('GET', path, headers);
  }

  post(path: string, form: Record<string, string> | string = {}, headers: Headers = {}) {
    const body = typeof form === 'string' ? form : new URLSearchParams(form).toString();
    const type = { 'content-type': 'application/x-www-form-urlencoded' };
    return this.request('POST', path, { ...type, ...headers }, body);
  }

  /** Starts a sign-in and approves it, and gives the callback URL. */
  async approve(server: TestServer, url: string, fields: Record<string, string> = {}) {
    const started = await this.post(this.startPath, { url, ...fields });
    if (!started.location) throw new Error(`start answered ${started.status}: ${started.text}`);
    return server.authorize(started.location);
  }

  async signIn(server: TestServer, url: string, fields: Record<string, string> = {}) {
    return this.get(await this.approve(server, url, fields));
  }

  async request(method: string, path: string, extra: Headers, body?: string): Promise<Answer> {
    const all = { accept: 'application/json', cookie: this.cookie, ...extra };
    const headers = Object.fromEntries(Object.entries(all).filter(([, value]) => value));
    const request = send(this.origin, { method, path, headers, agent: false }).end(body);
    const [response] = (await once(request, 'response')) as [IncomingMessage];
    const cookies = response.headers['set-cookie'] ?? [];
    for (const cookie of cookies) {
      const [, name = '', value] = /^([^=]+)=([^;]*)/.exec(cookie) ?? [];
      if (value) this.jar.set(name, value);
      else this.jar.delete(name);
    }
    const content = await text(response);
    const isJson = response.headers['content-type']?.includes('json') && content;
    return {
      status: response.statusCode!,
      headers: response.headers,
      location: response.headers.location ?? '',
      cookies,
      text: content,
      body: isJson ? JSON.parse(content) : undefined,
    };
  }
}
