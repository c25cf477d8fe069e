// The load generator. It writes HTTP straight to sockets, because Node's client costs as much as
// the servers do, and would then set the pace and hide their differences.
import { once } from 'node:events';
import { connect } from 'node:net';
import { anyOf, meOf, secretOf } from '../support/people.mjs';
import { serve } from '../support/processes.mjs';
import { saturate } from '../support/rounds.mjs';

/** A kept-alive connection with one request under way at a time. A socket error ends the process. */
async function open(port) {
  const socket = connect({ port, host: '127.0.0.1', noDelay: true });
  await once(socket, 'connect');
  let text = '';
  let deliver;
  socket.on('data', (chunk) => {
    text += chunk.toString('latin1');
    const bodyAt = text.indexOf('\r\n\r\n') + 4;
    if (bodyAt < 4) return;
    const length = Number(/\r\ncontent-length: (\d+)/i.exec(text)?.[1] ?? 0);
    if (text.length >= bodyAt + length) deliver(text);
  });
  socket.on('end', () => deliver?.('The server hung up.'));
  return {
    get(cookie) {
      text = '';
      socket.write(`GET /me HTTP/1.1\r\nHost: localhost\r\nCookie: ${cookie}\r\n\r\n`);
      return new Promise((resolve) => (deliver = resolve));
    },
    isOpen: () => socket.readyState === 'open',
  };
}

const kept = new Map();

/** Kept from round to round, since accepting them would be a good part of a short one. */
async function connectionsTo(port, lanes) {
  const earlier = kept.get(port) ?? [];
  const reuse = (_, lane) => (earlier[lane]?.isOpen() ? earlier[lane] : open(port));
  kept.set(port, await Promise.all(Array.from({ length: lanes }, reuse)));
  return kept.get(port);
}

function check(answer, status, me) {
  if (answer.startsWith(`HTTP/1.1 ${status}`) && (!me || answer.includes(`"me":"${me}"`))) return;
  throw new Error(`Expected ${status} for ${me ?? 'a stranger'}, but got:\n${answer}`);
}

serve(
  {},
  {
    /** Each request is from a person picked at random, and its answer must name them. */
    async measure({ port, people, cookies, alwaysMe }, lanes, ms) {
      const connections = await connectionsTo(port, lanes);
      if (!alwaysMe) check(await connections[0].get(`indieauth_session=${secretOf(0)}`), '40');
      const { rate } = await saturate(lanes, ms, async (lane) => {
        const n = anyOf(people);
        const cookie = cookies?.[n] ?? `indieauth_session=${secretOf(n)}`;
        check(await connections[lane].get(cookie), '200', alwaysMe ?? meOf(n));
      });
      return rate;
    },
  },
);
