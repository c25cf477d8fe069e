import type { IncomingHttpHeaders } from 'node:http';
import { FORM, hasType, MULTIPART, type Field } from './message.js';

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
