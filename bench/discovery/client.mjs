// One contestant, which fetches one page again and again, one fetch at a time.
import assert from 'node:assert/strict';
import { get, globalAgent } from 'node:https';
import { readSettings, serve } from '../support/processes.mjs';

const { kind, origin, path, cold, build } = readSettings();
const url = origin + path;
const endpoints = [`${origin}/auth`, `${origin}/token`, `${origin}/micropub`];

const KINDS = {
  async ours() {
    const { IndieAuthClient } = await import(`${build}/client/public.js`);
    const client = new IndieAuthClient({
      clientId: 'https://app.example/',
      redirectUri: 'https://app.example/callback',
      network: { privateHosts: ['127.0.0.1'] },
    });
    return {
      async run() {
        const found = await client.discover(url);
        return [found.authorizationEndpoint, found.tokenEndpoint, found.rels.micropub[0]];
      },
      expected: endpoints,
      hangUp: () => client.close(),
    };
  },

  async helper() {
    const { default: IndieAuth } = await import('indieauth-helper');
    const client = new IndieAuth();
    return {
      async run() {
        const rels = await client.getRelsFromUrl(url, ['micropub']);
        return [rels.authorization_endpoint, rels.token_endpoint, rels.micropub];
      },
      expected: endpoints,
      // It fetches through Node's global agent, which keeps connections alive.
      hangUp: () => globalAgent.destroy(),
    };
  },

  bare: () => ({
    run: () =>
      new Promise((resolve, reject) => {
        get(url, (response) => {
          let bytes = 0;
          response.on('data', (chunk) => (bytes += chunk.length));
          response.on('end', () => resolve(bytes)).on('error', reject);
        }).on('error', reject);
      }),
    expected: 100_000,
    hangUp: () => globalAgent.destroy(),
  }),
};

const { run, expected, hangUp } = await KINDS[kind]();

serve(
  {},
  {
    /** Opens the connection of a warm round, since the last one may have timed out. */
    async connect() {
      hangUp();
      assert.deepEqual(await run(), expected);
    },

    /** The mean, not the median: collecting garbage is part of the cost. */
    async measure(forMs) {
      let [count, spent, peakBytes] = [0, 0, 0];
      while (spent < forMs) {
        if (cold) hangUp();
        const began = performance.now();
        const result = await run();
        spent += performance.now() - began;
        count++;
        assert.deepEqual(result, expected);
        peakBytes = Math.max(peakBytes, process.memoryUsage.rss());
      }
      return { count, ms: spent / count, peakBytes };
    },
  },
);
