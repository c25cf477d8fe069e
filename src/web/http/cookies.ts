import { parseCookie, stringifySetCookie } from 'cookie';
import { isSecret, keyOf } from '../../store/index.js';
import type { HttpRequest } from './request.js';
import type { HttpResponse } from './response.js';

const DEFAULT_PREFIX = 'indieauth';

export const COOKIE_PREFIX = [
  (prefix: unknown) => typeof prefix === 'string' && /^[a-z\d][\w-]{0,31}$/i.test(prefix),
  "up to 32 letters, digits, - and _ that begin with a letter or digit, such as 'notes'",
] as const;

const VERBATIM = { decode: (value: string): string => value };

/** This package's cookies: random values that no script can read and no other host can set. */
export class Cookies {
  /** Sets this app apart from others on its host and its store. Empty for the default. */
  readonly app: string;
  private readonly prefix: string;
  private readonly secure: boolean;

  constructor(origin: string, cookiePrefix = DEFAULT_PREFIX) {
    this.app = cookiePrefix === DEFAULT_PREFIX ? '' : cookiePrefix;
    this.secure = origin.startsWith('https:');
    this.prefix = `${this.secure ? '__Host-' : ''}${cookiePrefix}_`;
  }

  /**
   * What a cookie's secret is stored under. A secret has no colon and is longer than any prefix, so
   * nothing that is sent to one app gives a key of another's.
   */
  keyOf(secret: string): string {
    return keyOf(this.app ? `${this.app}:${secret}` : secret);
  }

  get(request: HttpRequest, name: string): string | undefined {
    const value = parseCookie(request.headers.cookie ?? '', VERBATIM)[this.prefix + name];
    return isSecret(value) ? value : undefined;
  }

  /** The names and values of the cookies whose name matches. */
  matching(request: HttpRequest, name: RegExp): [string, string][] {
    return Object.entries(parseCookie(request.headers.cookie ?? '', VERBATIM)).flatMap(
      ([fullName, value]) => {
        const short = fullName.startsWith(this.prefix) ? fullName.slice(this.prefix.length) : '';
        return name.test(short) && isSecret(value) ? [[short, value] as const] : [];
      },
    );
  }

  set(response: HttpResponse, name: string, value: string, maxAgeMs: number): void {
    const cookie = stringifySetCookie({
      name: this.prefix + name,
      value,
      maxAge: Math.ceil(maxAgeMs / 1000),
      path: '/',
      httpOnly: true,
      secure: this.secure,
      // Strict would hold the cookie back on the way home from the person's server.
      sameSite: 'lax',
    });
    // Fastify's `header` adds to Set-Cookie; Express's would replace the app's own cookies.
    if ('appendHeader' in response) response.appendHeader('set-cookie', cookie);
    else response.header('set-cookie', cookie);
  }

  clear(response: HttpResponse, name: string): void {
    this.set(response, name, '', 0);
  }
}
