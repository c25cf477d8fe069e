import { setImmediate } from 'node:timers/promises';
import { expect, it } from 'vitest';
import { readLargeBody, type FetchResponse } from '../../src/network/index.js';
import { gate } from '../support/gate.js';

it("lets four of a host's answers grow large at a time, and another host's beside them", async () => {
  const stall = gate();
  const grown: string[] = [];
  const answer = (host: string) => {
    let reads = 0;
    const read = async () => {
      if (++reads === 1) return Buffer.alloc(300_000);
      grown.push(host);
      await stall.pass();
      return undefined;
    };
    return readLargeBody({ url: new URL(`https://${host}`), read } as FetchResponse, 1e6, 20_000);
  };
  const bodies = ['a', 'a', 'a', 'a', 'a', 'a', 'b'].map(answer);
  await setImmediate();
  expect(grown).toEqual(['a', 'a', 'a', 'a', 'b']);
  stall.open();
  expect((await Promise.all(bodies)).map(({ length }) => length)).toEqual(Array(7).fill(300_000));
});
