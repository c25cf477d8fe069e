/** Controls, line separators, and the marks that reorder text on screen. */
const UNPRINTABLE = /[\p{Cc}\p{Zl}\p{Zp}\p{Bidi_Control}]+/gu;
const MAX_REDACTED_LENGTH = 4096;
/** A request holds a few. More can only come from a callback that repeats `code`. */
const MAX_SECRETS = 16;

/** Cuts text to a length without leaving half of a surrogate pair. */
export function cut(text: string, maxLength: number): string {
  const kept = text.length > maxLength ? text.slice(0, maxLength) : text;
  return (kept === text ? kept : kept.replace(/[\uD800-\uDBFF]$/, '')).toWellFormed();
}

/** Makes a stranger's text one short line that is safe in a log or a terminal. */
export function oneLine(text: string, maxLength = 200): string {
  const line = cut(text, maxLength).replace(UNPRINTABLE, ' ').trim();
  return text.length > maxLength ? `${line}…` : line;
}

/** Quotes a server's text in a message. Servers echo requests, so name what the request held. */
export function quote(text: string, secrets: readonly (string | undefined)[] = []): string {
  return JSON.stringify(oneLine(redact(text, secrets)));
}

/**
 * Takes secrets out of text, in the spellings in which a server would echo them. The text and the
 * secrets may all be a stranger's, so only as much is kept as a message can use.
 */
export function redact(text: string, secrets: readonly (string | undefined)[]): string {
  const given = secrets.filter((secret): secret is string => Boolean(secret));
  if (given.length > MAX_SECRETS) return '…';
  const kept = text.slice(0, MAX_REDACTED_LENGTH);
  const wasCut = kept.length < text.length;
  /** For each place where a secret begins, where it ends. */
  const ends = new Uint16Array(kept.length);
  for (const spelling of new Set(given.flatMap(spellingsOf))) {
    markMatches(kept, spelling, wasCut, ends);
  }

  let result = '';
  let hiddenUntil = 0;
  for (const [index, end] of ends.entries()) {
    if (index >= hiddenUntil) result += end > 0 ? '…' : kept.charAt(index);
    hiddenUntil = Math.max(hiddenUntil, end);
  }
  return wasCut && hiddenUntil < kept.length ? `${result}…` : result;
}

function spellingsOf(whole: string): string[] {
  // Longer than any text that is kept, so what is left out could never be compared.
  const secret = whole.slice(0, MAX_REDACTED_LENGTH + 2);
  return [
    secret,
    encodeURIComponent(secret.toWellFormed()),
    new URLSearchParams({ '': secret }).toString().slice(1),
    secret.replaceAll('/', '\\/'),
  ].map((spelling) => spelling.slice(0, MAX_REDACTED_LENGTH + 1));
}

/**
 * Knuth, Morris and Pratt's search, because the built-in ones are quadratic on a needle that nearly
 * matches. In a text that was cut, a match that the cut broke off counts too.
 */
function markMatches(text: string, needle: string, wasCut: boolean, ends: Uint16Array): void {
  const borders = new Uint16Array(needle.length);
  const advance = (matched: number, code: number): number => {
    let length = matched;
    while (length > 0 && needle.charCodeAt(length) !== code) length = borders[length - 1] ?? 0;
    return needle.charCodeAt(length) === code ? length + 1 : 0;
  };
  for (let index = 1; index < needle.length; index++) {
    borders[index] = advance(borders[index - 1] ?? 0, needle.charCodeAt(index));
  }
  for (let end = 1, matched = 0; end <= text.length; end++) {
    matched = advance(matched, text.charCodeAt(end - 1));
    if (matched === needle.length || (wasCut && matched > 0 && end === text.length)) {
      ends[end - matched] = Math.max(ends[end - matched] ?? 0, end);
    }
  }
}

/** The `code` of a system or driver error, which is all of it that is safe to repeat. */
export function codeOf(error: unknown): string | undefined {
  const code = typeof error === 'object' && error !== null && 'code' in error && error.code;
  return typeof code === 'string' && /^\w{1,64}$/.test(code) ? code : undefined;
}
