import { isUtf8 } from 'node:buffer';
import { STATUS_CODES } from 'node:http';
import { isRecord, oneLine, quote, redact } from '../../errors/index.js';
import {
  readBody,
  type FetchRequest,
  type FetchResponse,
  type Network,
} from '../../network/index.js';
import { isGarbled } from '../../url/index.js';
import { jsonFault } from './json-syntax.js';

const MAX_ANSWER_BYTES = 256 * 1024;
const MAX_FORM_FIELDS = 1000;
/** People write no longer JSON by hand, and the search for a fault is slow and is not paced. */
const MAX_EXPLAINED_LENGTH = 32 * 1024;
const JSON_OF_A_SERVER = /^[^[][^]*?"(?:issuer|me|access_token)"\s{0,9}:/;
const FORM_ENCODED = /^[\w.%+-]+=[^\s<]*$/;

/**
 * What an endpoint said. Nothing in `fields` has been checked, and a value may be nested too deeply
 * to be printed or copied.
 */
export interface Answer {
  url: URL;
  step: string;
  status: number;
  /** A 2xx status and no `error`: some servers send their errors with a 200. */
  ok: boolean;
  fields: Record<string, unknown> | undefined;
  text: string;
  /** With no `fields`: what is wrong with text that was meant as JSON, and how to mend it. */
  flaw?: Flaw;
}

export interface Flaw {
  /** Follows "it has". */
  found: string;
  advice: string;
}

export const WRONG_ENCODING: Flaw = {
  found: 'text in an encoding other than UTF-8',
  advice: 'Save it as UTF-8.',
};

type EndpointRequest = Pick<
  FetchRequest,
  'step' | 'form' | 'bearer' | 'basic' | 'once' | 'timeoutMs'
>;

/** Sends a request to one of a server's endpoints. */
export function ask(network: Network, endpoint: string, request: EndpointRequest): Promise<Answer> {
  const url = new URL(endpoint);
  return network.fetch(
    { urgent: request.once, ...request, url, accept: 'application/json', endpoint: true },
    readAnswer,
  );
}

export async function readAnswer(response: FetchResponse): Promise<Answer> {
  const { url, step, status } = response;
  const succeeded = status >= 200 && status < 300;
  const body = await readBody(response, MAX_ANSWER_BYTES).catch((error: unknown) => {
    // The status says more about a failure than the size of its error page does.
    if (succeeded) throw error;
    return Buffer.alloc(0);
  });
  const whole = decode(body);
  const text = whole.trim();
  const fields = parseFields(text);
  const ok = succeeded && !fields?.error;
  return { url, step, status, ok, fields, text, flaw: fields ? undefined : flawIn(body, whole) };
}

function flawIn(body: Buffer, whole: string): Flaw | undefined {
  const text = whole.trim();
  // NUL is a sign of UTF-16 or UTF-32.
  const beginsAsJson = /^\0*[{/#]/.test(text);
  if (!beginsAsJson) {
    const advice = 'Remove it. It is often a warning from PHP, or was pasted in with the JSON.';
    return JSON_OF_A_SERVER.test(text)
      ? { found: 'other text before its JSON', advice }
      : undefined;
  }
  if (text.slice(0, 4).includes('\0') || (isGarbled(text) && !isUtf8(body))) return WRONG_ENCODING;
  // In the whole text, so that the line is the one that the owner's editor shows.
  const found = whole.length <= MAX_EXPLAINED_LENGTH && jsonFault(whole);
  return found ? { found, advice: 'Correct it.' } : undefined;
}

/** For an answer with no `fields`. Repeats none of its text. */
export function notJson({ flaw }: Answer): string {
  return `something that is not JSON${flaw ? ` (it has ${flaw.found})` : ''}`;
}

/** Reads a JSON object or a form, whatever content type the server gave it. */
export function parseFields(text: string): Record<string, unknown> | undefined {
  if (FORM_ENCODED.test(text)) {
    if (text.split('&', MAX_FORM_FIELDS + 1).length > MAX_FORM_FIELDS) return undefined;
    const pairs = [...new URLSearchParams(text)];
    const fields = Object.fromEntries(pairs);
    // With two values for one name there is no telling which the server meant.
    return Object.keys(fields).length === pairs.length ? fields : undefined;
  }
  try {
    const value: unknown = JSON.parse(text);
    return isRecord(value) ? value : undefined;
  } catch {
    return undefined;
  }
}

/** The step, the URL, the status and the server's reason, for the message of an error. */
export function describeRefusal(answer: Answer, secrets: readonly (string | undefined)[]): string {
  const { fields, text } = answer;
  const reason = fields
    ? [errorOf(answer), fields.error_description ?? fields.message]
        .filter((part) => typeof part === 'string' && part)
        .join(': ')
    : // Only the prose: a warning may be followed by the answer itself, with tokens unknown to us.
      (redact(text, secrets).split(/\[?[<{]|_token=/, 1)[0] ?? '');
  return (
    describeStatus(answer) + (reason && `: ${quote(reason, [...secrets, ...tokensIn(answer)])}`)
  );
}

/** The name of the server's error, which WordPress puts in `code`. */
export function errorOf({ fields }: Answer): unknown {
  return fields?.error ?? fields?.code;
}

export function tokensIn({ fields }: Answer): string[] {
  return [fields?.access_token, fields?.refresh_token].filter((token) => typeof token === 'string');
}

export function describeStatus(answer: Pick<Answer, 'step' | 'url' | 'status'>): string {
  return `${answer.step}: ${oneLine(answer.url.href)} answered ${statusText(answer.status)}`;
}

export function statusText(status: number): string {
  return `${status} ${STATUS_CODES[status] ?? ''}`.trim();
}

function decode(body: Buffer): string {
  const mark = body.length >= 2 ? body.readUInt16BE() : 0;
  const encoding = mark === 0xfffe ? 'utf-16le' : mark === 0xfeff ? 'utf-16be' : 'utf-8';
  return new TextDecoder(encoding).decode(body);
}
