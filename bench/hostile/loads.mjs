import { setTimeout as sleep } from 'node:timers/promises';

const times = (count, each) => Array.from({ length: count }, (_, n) => each(n));

/** Each of so many addresses starts as many sign-ins as the rate limit allows. */
const starts =
  (addresses, kind) =>
  ({ from, site, each }) =>
    times(addresses * each, (n) => from(n % addresses).start(`${site}/${kind}/${n}`));

const signIns =
  (kind) =>
  ({ from, site, each }) =>
    times(each, (n) => from(0).signIn(`${site}/${kind}/${n}`));

/** `send` gives a promise for each hostile visit. `prepare` runs before the clock starts. */
export const LOADS = {
  'An error of 192 KB that nearly holds its token': { send: signIns('echo') },
  'Names whose DNS never answers': {
    send: ({ from, each }) => times(each, (n) => from(0).start(`https://silent-${n}.example/`)),
    asksDns: true,
  },
  '150 saved callbacks to a slow server': {
    // Five addresses stand in for five minutes of one address's allowance.
    prepare: ({ from, site, each }) =>
      Promise.all(
        times(5 * each, async (n) => {
          const [browser, me] = [from(n % 5), `${site}/slow-server/${n}`];
          const started = await browser.start(me);
          browser.address = from(0).address;
          return () => browser.finish(me, started);
        }),
      ),
    send: (_tools, callbacks) => callbacks.map((callback) => callback()),
  },
  '7 addresses × 30 slow sites': { send: starts(7, 'slow') },
  '50 addresses × 30 slow sites, in 3 s': {
    send: ({ from, site, each, ms }) =>
      times(50 * each, async (n) => {
        await sleep((n * ms) / (50 * each));
        return from(n % 50).start(`${site}/slow/${n}`);
      }),
  },
  '50 addresses × 30 slow sites, at once': { send: starts(50, 'slow') },
  'For comparison: 1,500 requests at once for a page that is not there': {
    send: ({ from, each }) => times(50 * each, (n) => from(n % 50).visit('/none', { form: 'a=b' })),
  },
  'A million one-byte chunks': { send: starts(1, 'chunks') },
  '300 made-up tokens a second': {
    send: ({ from, ms }) =>
      times(Math.round(ms * 0.3), async (n) => {
        await sleep(n / 0.3);
        return from(0).visit('/api', { authorization: `Bearer made-up-${n}` });
      }),
  },
  'Heavy h-cards': { send: signIns('heavy-card') },
  'EUC-JP, a byte at a time': { send: starts(1, 'euc-jp') },
  'One identity, 120 times': {
    send: ({ from, site, each }) =>
      times(4 * each, (n) => from(n % 4).signIn(`${site}/person/again`)),
  },
  'Heads of over 5 MB': { send: starts(1, 'heavy-head') },
  // These targets are the price of taking the long handshakes that some honest servers have.
  'Costly certificates': { send: starts(1, 'chain'), targets: { guardMs: 600, stallMs: 400 } },
  'Gzip bombs': { send: starts(1, 'gzip') },
  'Brotli bombs': { send: starts(1, 'brotli') },
};
