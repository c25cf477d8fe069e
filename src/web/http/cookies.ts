import { parseCookie, stringifySetCookie } from 'cookie';
import { isSecret } from '../../store/index.js';
import type { HttpRequest } from './request.js';
import type { HttpResponse } from './response.js';

const VERBATIM = { decode: (value: string): string => value };

/** This package's cookies: random values that no script can read and no other host can set. */
export class Cookies {
  private readonly prefix: string;

  constructor(private readonly secure: boolean) {
    this.prefix = secure ? '__Host-indieauth_' : 'indieauth_';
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
