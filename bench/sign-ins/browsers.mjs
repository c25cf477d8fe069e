// The load generator: browsers that begin a sign-in on one process, and end it on the other.
import assert from 'node:assert/strict';
import { Agent, request } from 'node:http';
import { text } from 'node:stream/consumers';
import { readSettings, serve } from '../support/processes.mjs';
import { inLanes } from '../support/rounds.mjs';

const { siteUrl, origins, atOnce } = readSettings();
const agent = new Agent({ keepAlive: true, timeout: 30_000 });

async function visit(url, cookie = '', form) {
  const method = form ? 'POST' : 'GET';
  const headers = {
    accept: 'application/json',
    cookie,
    ...(form && { 'content-type': 'application/x-www-form-urlencoded' }),
  };
  const response = await new Promise((resolve, reject) => {
    request(url, { agent, method, headers }, resolve).on('error', reject).end(form);
  });
  const body = await text(response);
  assert.ok(response.statusCode < 400, `${method} ${url}: ${response.statusCode} ${body}`);
  const pairs = (response.headers['set-cookie'] ?? []).map((line) => line.split(';')[0]);
  const set = pairs.filter((pair) => !pair.endsWith('='));
  return { body, location: response.headers.location, cookie: set.join('; ') };
}

async function signIn(n) {
  const [first, second] = n % 2 ? origins : origins.toReversed();
  const me = `${siteUrl}person${n}`;
  const started = await visit(`${first}/indieauth/start`, '', `url=${encodeURIComponent(me)}`);
  const { pathname, search } = new URL((await visit(started.location)).location);
  const ended = await visit(second + pathname + search, started.cookie);
  const identity = JSON.parse((await visit(`${first}/me`, ended.cookie)).body);
  assert.deepEqual([identity.me, identity.profile.name], [me, `Person ${n}`]);
}

serve(
  {},
  {
    async signIn(from, count) {
      const times = [];
      let next = from;
      const began = performance.now();
      const more = () => next < from + count;
      await inLanes(atOnce, more, async () => {
        const at = performance.now();
        await signIn(next++);
        times.push(performance.now() - at);
      });
      return { times, rate: (count * 1000) / (performance.now() - began) };
    },
  },
);
