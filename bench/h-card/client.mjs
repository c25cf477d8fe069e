// One contestant, which signs in again and again. Only `complete` is timed.
import assert from 'node:assert/strict';
import { IndieAuthClient } from '../../dist/client/public.js';
import { readSettings, serve } from '../support/processes.mjs';

const { me, hCard } = readSettings();
const expected = hCard ? { name: 'Alice', photo: `${me}me.jpg` } : {};
const client = new IndieAuthClient({
  clientId: 'https://app.example/',
  redirectUri: 'https://app.example/callback',
  hCard,
  network: { privateHosts: ['127.0.0.1'] },
});

serve(
  {},
  {
    async measure(forMs) {
      let [count, spent] = [0, 0];
      while (spent < forMs) {
        const { attempt } = await client.begin(me);
        const callback = new URLSearchParams({ code: 'code', state: attempt.state });
        const began = performance.now();
        const { profile } = await client.complete(attempt, callback);
        spent += performance.now() - began;
        count++;
        assert.deepEqual(profile, expected);
      }
      return spent / count;
    },
  },
);
