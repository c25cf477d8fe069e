/**
 * Measures every contestant once a round, in an order that is reversed each time, so that a drift
 * in the machine's speed favours nobody. Resolves to each contestant's samples.
 */
export async function alternate(contestants, { warmUps, rounds }) {
  const order = Object.keys(contestants);
  const samples = Object.fromEntries(order.map((name) => [name, []]));
  for (let round = -warmUps; round < rounds; round++) {
    for (const name of order) {
      const sample = await contestants[name]();
      if (round >= 0) samples[name].push(sample);
    }
    order.reverse();
  }
  return samples;
}

/** Round by round, so that each ratio is of two measurements made close together. */
export function ratios(over, under) {
  return over.map((value, round) => value / under[round]);
}

/** By nearest rank. */
export function percentile(values, percent) {
  return values.toSorted((a, b) => a - b)[Math.ceil((values.length * percent) / 100) - 1];
}

export function median(values) {
  return percentile(values, 50);
}

/** Calls `work` on this many lanes at once, each until `more` says no. */
export async function inLanes(lanes, more, work) {
  const run = async (_, lane) => {
    while (more()) await work(lane);
  };
  await Promise.all(Array.from({ length: lanes }, run));
}

/** Keeps the lanes busy for a time, and resolves to how much they did. */
export async function saturate(lanes, ms, work) {
  let count = 0;
  const began = performance.now();
  const more = () => performance.now() - began < ms;
  await inLanes(lanes, more, (lane) => {
    count++;
    return work(lane);
  });
  return { count, rate: (count * 1000) / (performance.now() - began) };
}
