import { median } from './rounds.mjs';

export const figure = (value) => value.toLocaleString('en', { maximumSignificantDigits: 3 });

export function spread(values) {
  const range = `${figure(Math.min(...values))}–${figure(Math.max(...values))}`;
  return `${figure(median(values))} (${range})`;
}

export function atLeast(target, values) {
  return [spread(values), `${target} or more: ${verdict(median(values) >= target)}`];
}

export function atMost(target, values) {
  return [spread(values), `at most ${target}: ${verdict(median(values) <= target)}`];
}

let judging = true;

/** For a run too short to say whether a target is met. */
export function withholdVerdicts() {
  judging = false;
}

export function verdict(met) {
  if (!judging) return 'not judged';
  return met ? 'met' : 'MISSED';
}

/** Prints Markdown, padded so that it also reads well in a terminal. */
export function table(head, rows) {
  const widths = head.map((_, n) => Math.max(...[head, ...rows].map((row) => row[n]?.length ?? 0)));
  const line = (row) => `| ${widths.map((width, n) => (row[n] ?? '').padEnd(width)).join(' | ')} |`;
  const rule = widths.map((width) => '-'.repeat(width));
  console.log(`\n${[head, rule, ...rows].map(line).join('\n')}`);
}
