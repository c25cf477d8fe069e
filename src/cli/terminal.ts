/** Controls, line separators, and the invisible characters that reorder or hide text. */
const UNPRINTABLE = /[\p{Cc}\p{Cf}\p{Cs}\p{Zl}\p{Zp}]/gu;
const STYLES = { bold: 1, dim: 2, red: 31, green: 32, yellow: 33, cyan: 36 };
const MIN_WIDTH = 40;
const MAX_WIDTH = 100;

export type Style = keyof typeof STYLES;

export interface Terminal {
  /** One line. All text goes through here, so that nothing from a site reaches the screen raw. */
  line(...parts: (string | [Style, string])[]): string;
  /** Breaks prose between words, to fit after an indent. */
  wrap(text: string, indent: number): string[];
}

export function terminalOf(
  { isTTY, columns }: Pick<NodeJS.WriteStream, 'isTTY' | 'columns'>,
  env: NodeJS.ProcessEnv,
): Terminal {
  const coloured = isTTY && !env.NO_COLOR && env.TERM !== 'dumb';
  const paint = ([style, text]: [Style, string]): string =>
    coloured && text ? `\x1b[${STYLES[style]}m${printable(text)}\x1b[0m` : printable(text);
  // In a pipe, a sentence stays on one line, for grep.
  const width = isTTY ? Math.max(MIN_WIDTH, Math.min(columns || 80, MAX_WIDTH)) : Infinity;
  return {
    line: (...parts) =>
      parts.map((part) => (typeof part === 'string' ? printable(part) : paint(part))).join(''),
    wrap: (text, indent) => wrap(text, width - indent),
  };
}

function wrap(text: string, width: number): string[] {
  const lines: string[] = [];
  for (const word of text.split(' ')) {
    const last = lines.at(-1);
    if (last === undefined || last.length + 1 + word.length > width) lines.push(word);
    else lines[lines.length - 1] = `${last} ${word}`;
  }
  return lines;
}

/** Spells out what a terminal would obey or hide, so that a site's owner can see it. */
export function printable(text: string): string {
  return text.replace(UNPRINTABLE, (character) =>
    character.replace(/[^]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`),
  );
}

/** `JSON.stringify` escapes only C0 controls. The other escapes are JSON too, so no value changes. */
export function printableJson(value: unknown): string {
  return JSON.stringify(value, undefined, 2).split('\n').map(printable).join('\n');
}
