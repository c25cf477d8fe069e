/** Controls, line separators, and the marks that reorder text on screen. */
const UNPRINTABLE = /[\p{Cc}\p{Zl}\p{Zp}\p{Bidi_Control}]+/gu;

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

/** Takes secrets out of text, in the spellings in which a server would echo them. */
export function redact(text: string, secrets: readonly (string | undefined)[]): string {
  const spellings = secrets.flatMap((secret) =>
    secret
      ? [
          secret,
          encodeURIComponent(secret.toWellFormed()),
          new URLSearchParams({ '': secret }).toString().slice(1),
          secret.replaceAll('/', '\\/'),
        ]
      : [],
  );
  // Longest first, so that a secret inside another cannot leave the rest of that one showing.
  spellings.sort((a, b) => b.length - a.length);
  return [...new Set(spellings)].reduce((rest, secret) => rest.replaceAll(secret, '…'), text);
}

/** The `code` of a system or driver error, which is all of it that is safe to repeat. */
export function codeOf(error: unknown): string | undefined {
  const code = typeof error === 'object' && error !== null && 'code' in error && error.code;
  return typeof code === 'string' && /^\w{1,64}$/.test(code) ? code : undefined;
}
