import { onTestFinished } from 'vitest';

/** Counts events by the round of the event loop that they fall into. */
export function perRound() {
  const rounds = new Map<number, number>();
  let round = 0;
  const next = () => (round++, (immediate = setImmediate(next)));
  let immediate = setImmediate(next);
  onTestFinished(() => clearImmediate(immediate));
  return {
    rounds,
    count: () => void rounds.set(round, (rounds.get(round) ?? 0) + 1),
    get most() {
      return Math.max(0, ...rounds.values());
    },
  };
}
