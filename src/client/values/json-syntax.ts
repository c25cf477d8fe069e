const SPACE = /[ \t\r\n]*/y;
// oxlint-disable-next-line no-control-regex
const STRING = /"(?:[^"\\\0-\x1f]|\\["\\/bfnrt]|\\u[\da-fA-F]{4})*/y;
const LITERAL = /true|false|null|-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?/y;

type Expected = 'a value' | 'a name in double quotes' | 'a colon' | 'a comma';

/**
 * Where and how text stops being JSON, in words that repeat none of it. The messages
 * of `JSON.parse` quote the text, secrets and all, and often give no position.
 */
export function jsonFault(text: string): string | undefined {
  const closers: string[] = [];
  let expected: Expected = 'a value';
  let last = { character: '', at: 0 };
  const fault = (what: string, at: number): string => `${what} at ${place(text, at)}`;

  for (let at = endOf(SPACE, text, 0); ; at = endOf(SPACE, text, at)) {
    const character = text.charAt(at);
    const closer = closers.at(-1);
    let end = at + 1;
    if (expected === 'a comma' && !closer) {
      return character ? fault(strayAt(text, at) ?? 'more text after its end', at) : undefined;
    } else if (character === closer && last.character === ',') {
      return fault('a trailing comma', last.at);
    } else if (character === closer && (expected === 'a comma' || /[[{]/.test(last.character))) {
      closers.pop();
      expected = 'a comma';
    } else if (character === ',' && expected === 'a comma') {
      expected = closer === '}' ? 'a name in double quotes' : 'a value';
    } else if (character === ':' && expected === 'a colon') {
      expected = 'a value';
    } else if (character === '"' && expected !== 'a comma' && expected !== 'a colon') {
      end = endOf(STRING, text, at);
      if (text[end] === '\\') return fault('a backslash that escapes nothing', end);
      if (text[end] === '\t') return fault('a tab in a string', end);
      if (text[end++] !== '"') return fault('a string with no closing quote', at);
      expected = expected === 'a value' ? 'a comma' : 'a colon';
    } else if (expected === 'a value' && (character === '{' || character === '[')) {
      closers.push(character === '{' ? '}' : ']');
      expected = character === '{' ? 'a name in double quotes' : 'a value';
    } else if (expected === 'a value' && (end = endOf(LITERAL, text, at)) > at) {
      expected = 'a comma';
    } else if (!character && closer) {
      return fault(`no closing ${closer}`, at);
    } else {
      return fault(strayAt(text, at) ?? `something other than ${expected}`, at);
    }
    last = { character, at };
    at = end;
  }
}

/** What people write by habit, or their editors write for them. */
function strayAt(text: string, at: number): string | undefined {
  const next = text.slice(at, at + 2);
  if (/^(?:\/[/*]|#)/.test(next)) return 'a comment';
  if (/^['‘’“”„]/.test(next)) return 'a single or curly quote';
  return /^[\s\p{Cf}]/u.test(next) ? 'an invisible character' : undefined;
}

function endOf(pattern: RegExp, text: string, at: number): number {
  pattern.lastIndex = at;
  return pattern.test(text) ? pattern.lastIndex : at;
}

function place(text: string, at: number): string {
  const lines = text.slice(0, at).split(/\r\n?|\n/);
  return `line ${lines.length}, column ${(lines.at(-1)?.length ?? 0) + 1}`;
}
