import { median } from './rounds.mjs';

export const figure = (value) => value.toLocaleString('en', { maximumSignificantDigits: 3 });

/** The 95% confidence interval of the median, from ranks alone. Of few values, their range. */
function interval(values) {
  const sorted = values.toSorted((a, b) => a - b);
  const outside = Math.max(0, Math.floor((sorted.length - 1.96 * Math.sqrt(sorted.length)) / 2));
  return [sorted[outside], sorted.at(-1 - outside)];
}

export function spread(values) {
  return `${figure(median(values))} (${interval(values).map(figure).join('–')})`;
}

export function atLeast(target, values) {
  return [spread(values), `${target} or more: ${judge(values, (value) => value >= target)}`];
}

export function atMost(target, values) {
  return [spread(values), `at most ${target}: ${judge(values, (value) => value <= target)}`];
}

function judge(values, meets) {
  const [low, high] = interval(values).map(meets);
  return judging && low !== high ? 'too close to call' : verdict(low);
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
