import type { IncomingHttpHeaders } from 'node:http';

export interface SentFile {
  name: string;
  type: string;
  bytes: Buffer;
}

type Field = [name: string, value: string | SentFile];

/** A request that has been read in full. */
export interface Incoming {
  method: string;
  url: URL;
  headers: IncomingHttpHeaders;
  body: string;
  /** The form fields of a POST, and the query of any other request. */
  params: Record<string, string>;
  /** Every field of a form, in order, with repeats and files. */
  fields?: readonly Field[];
  /** Set when the kit itself plays the person, so never by anything that came over a socket. */
  played?: {
    /** Where the app really listens, which may not be where its client id says. */
    appOrigin?: string;
  };
}

export interface Reply {
  status: number;
  headers: Record<string, string | string[]>;
  body: string | Buffer;
  /** Why the app is not called back, for `authorize` to put in its Error. */
  problem?: string;
}

export const FORM = 'application/x-www-form-urlencoded';
export const MULTIPART = 'multipart/form-data';

export function reply(status: number, type: string, body: string): Reply {
  const headers = { 'content-type': `${type}; charset=utf-8`, 'cache-control': 'no-store' };
  return { status, headers, body };
}

export function withHeaders(base: Reply, headers: Reply['headers']): Reply {
  return { ...base, headers: { ...base.headers, ...headers } };
}

export function redirect(location: string, status = 302): Reply {
  return withHeaders(reply(status, 'text/plain', ''), { location });
}

export function hasType(headers: IncomingHttpHeaders, type: string): boolean {
  return headers['content-type']?.toLowerCase().startsWith(type) ?? false;
}

export function bearerToken({ headers }: Incoming): string | undefined {
  return /^Bearer +(\S+)$/i.exec(headers.authorization ?? '')?.[1];
}

export function splitScope(scope = ''): string[] {
  return [...new Set(scope.split(' ').filter(Boolean))];
}

export function parseUrl(text = '', base?: string): URL | undefined {
  return URL.canParse(text, base) ? new URL(text, base) : undefined;
}

export function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

export function parseJsonObject(text: string): Record<string, unknown> | undefined {
  try {
    const value: unknown = JSON.parse(text);
    return isObject(value) ? value : undefined;
  } catch {
    return undefined;
  }
}

/** Form-encodes the fields that have a value. */
export function encodeForm(fields: Record<string, unknown>): string {
  const form = new URLSearchParams();
  for (const [name, value] of Object.entries(fields)) {
    if (value === undefined) continue;
    form.set(name, typeof value === 'string' ? value : value === null ? '' : JSON.stringify(value));
  }
  return form.toString();
}

/** The fields of a body in either of the form encodings. Undefined for broken multipart. */
export async function readFields(
  headers: IncomingHttpHeaders,
  body: Buffer,
): Promise<Field[] | undefined> {
  if (hasType(headers, FORM)) return [...new URLSearchParams(body.toString())];
  if (!hasType(headers, MULTIPART)) return [];

  const init = { headers: { 'content-type': headers['content-type'] ?? '' } };
  const form = await new Response(new Uint8Array(body), init).formData().catch(() => undefined);
  if (!form) return undefined;
  return Promise.all(
    [...form].map(async ([field, value]): Promise<Field> => {
      if (typeof value === 'string') return [field, value];
      const bytes = Buffer.from(await value.arrayBuffer());
      return [field, { name: value.name, type: value.type, bytes }];
    }),
  );
}

/** Leaves the files out. Of a repeated field, the last value counts. */
export function textParams(fields: readonly Field[]): Record<string, string> {
  return Object.fromEntries(
    fields.filter((field): field is [string, string] => typeof field[1] === 'string'),
  );
}
