import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';
import { onTestFinished } from 'vitest';
import { Dice } from './dice.js';

const PAGE = `<link rel="authorization_endpoint" href="/auth"><link rel="token_endpoint" href="/token">`;

/**
 * Every path is somebody's site. A refresh token works once, and each token names the code that it
 * descends from. A code works again, so that only the app can keep it from being used twice.
 */
export async function startTokenServer() {
  const dice = new Dice('server');
  const codes: { me: string; redemptions: number }[] = [];
  const live = new Set<string>();
  let issued = 0;

  const tokensFor = (code: number) => {
    const [access, refresh] = [`${code}.${issued++}`, `${code}.${issued++}`];
    live.add(access).add(refresh);
    return { me: codes[code]!.me, access_token: access, refresh_token: refresh, expires_in: 3600 };
  };
  const answer = ({ code, token, refresh_token: refresh = '' }: Record<string, string>) => {
    if (token) return { revoked: live.delete(token) };
    if (!code) return live.delete(refresh) ? tokensFor(codeOf(refresh)) : undefined;
    codes[Number(code)]!.redemptions++;
    return tokensFor(Number(code));
  };
  const respond = async (request: IncomingMessage, response: ServerResponse) => {
    if (request.method === 'GET') {
      return void response.setHeader('content-type', 'text/html').end(PAGE);
    }
    const body = answer(Object.fromEntries(new URLSearchParams(await text(request))));
    await dice.pause(20);
    response.writeHead(body ? 200 : 400, { 'content-type': 'application/json' });
    response.end(JSON.stringify(body ?? { error: 'invalid_grant' }));
  };
  const server = createServer((request, response) => void respond(request, response));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());

  let sites = 0;
  return {
    codes,
    live,
    newSite: () => `http://127.0.0.1:${(server.address() as AddressInfo).port}/${sites++}`,
    newCode: (me: string) => codes.push({ me, redemptions: 0 }) - 1,
  };
}

export const codeOf = (token: string) => parseInt(token);
