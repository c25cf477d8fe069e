import { request } from 'node:http';
import { text } from 'node:stream/consumers';

/** Visits the app from an address. The sites approve at once, and their code is the person's URL. */
export class Browser {
  cookies = new Map();

  constructor(port, address) {
    this.port = port;
    this.address = address;
  }

  /** Never rejects. `outcome` is `ok`, the error's code, or what else went wrong. */
  async visit(path, { form, ...headers } = {}) {
    const options = {
      host: '127.0.0.1',
      port: this.port,
      path,
      method: form ? 'POST' : 'GET',
      agent: false,
      headers: {
        accept: 'application/json',
        cookie: [...this.cookies].map((pair) => pair.join('=')).join('; '),
        'x-forwarded-for': this.address,
        ...(form && { 'content-type': 'application/x-www-form-urlencoded' }),
        ...headers,
      },
    };
    try {
      const response = await new Promise((resolve, reject) => {
        request(options, resolve).on('error', reject).end(form);
      });
      for (const line of response.headers['set-cookie'] ?? []) {
        this.cookies.set(...line.split(';')[0].split('='));
      }
      const content = await text(response);
      const body = content.startsWith('{') ? JSON.parse(content) : {};
      const status = response.statusCode;
      const outcome = status < 400 ? 'ok' : status === 500 ? '500' : (body.code ?? `${status}`);
      return { outcome, body, location: response.headers.location };
    } catch (error) {
      return { outcome: error.code ?? error.name };
    }
  }

  start(me) {
    return this.visit('/indieauth/start', { form: `url=${encodeURIComponent(me)}` });
  }

  finish(me, { location }) {
    const state = new URL(location).searchParams.get('state');
    return this.visit(`/indieauth/callback?${new URLSearchParams({ code: me, state })}`);
  }

  async signIn(me) {
    const started = await this.start(me);
    return started.outcome === 'ok' ? this.finish(me, started) : started;
  }
}
