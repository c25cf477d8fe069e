import { invalidConfig, oneLine, type IndieAuthError } from '../../errors/index.js';

/** A list repeats its field, an `undefined` is left out, and a `FormData` is sent as multipart. */
export type ResourceForm =
  Record<string, string | readonly string[] | undefined> | URLSearchParams | FormData;

interface Body {
  type: string;
  bytes: Buffer;
}

export async function encodeForm(form: object): Promise<Body> {
  if (form instanceof FormData) return encodeMultipart(form);
  const fields = form instanceof URLSearchParams ? form : fieldsOf(form);
  return { type: 'application/x-www-form-urlencoded', bytes: Buffer.from(fields.toString()) };
}

export function encodeJson(json: object): Body {
  let fault: IndieAuthError | undefined;
  /** The key of each list, by which a fault among its items is named. */
  const keys = new Map<unknown, string>();
  function check(this: Record<string, unknown>, key: string, value: unknown): unknown {
    const [given, name] = [this[key], keys.get(this) ?? key];
    if (Array.isArray(value)) keys.set(value, name);
    if (isKept(given, value) || (value === undefined && !Array.isArray(this))) return value;
    const fix = `JSON cannot hold this ${kindOf(given)}. Files go in \`form\`.`;
    throw (fault = invalidConfig(name ? `json.${oneLine(name)}` : 'json', fix));
  }
  try {
    return { type: 'application/json', bytes: Buffer.from(JSON.stringify(json, check)) };
  } catch {
    throw fault ?? invalidConfig('json', 'give a value with no cycle and no BigInt.');
  }
}

/** JSON.stringify would write a file or a Map as `{}`, a Buffer as numbers, and NaN as `null`. */
function isKept(given: unknown, value: unknown): boolean {
  if (ArrayBuffer.isView(given)) return false;
  if (value === null) return kindOf(given) !== 'Date';
  if (typeof value === 'object') return ['Object', 'Array'].includes(kindOf(value));
  return ['string', 'boolean', 'bigint'].includes(typeof value) || Number.isFinite(value);
}

function fieldsOf(form: object): URLSearchParams {
  if (kindOf(form) !== 'Object') {
    throw invalidConfig('form', 'give an object of fields, a URLSearchParams or a FormData.');
  }
  const fields = new URLSearchParams();
  for (const [name, values] of Object.entries<unknown>({ ...form })) {
    for (const value of [values].flat()) {
      if (value !== undefined) fields.append(name, textOf(name, value));
    }
  }
  return fields;
}

function textOf(name: string, value: unknown): string {
  if (typeof value === 'string') return value;
  if (value instanceof URL) return value.href;
  if (typeof value === 'boolean' || typeof value === 'bigint' || Number.isFinite(value)) {
    return String(value);
  }
  throw invalidConfig(
    `form.${oneLine(name)}`,
    'give a string or a list of them. A file needs a FormData, and a nested value needs `json`.',
  );
}

/** In one piece, since PHP behind many web servers drops a body that has no Content-Length. */
async function encodeMultipart(form: FormData): Promise<Body> {
  // Files are read first: on Node 24, one that fails inside a Response is an unhandled rejection.
  const loaded = new FormData();
  for (const [name, value] of form) {
    loaded.append(name, typeof value === 'string' ? value : await inMemory(value));
  }
  const encoded = new Response(loaded);
  const bytes = Buffer.from(await encoded.arrayBuffer());
  return { type: encoded.headers.get('content-type') ?? '', bytes };
}

async function inMemory(file: File): Promise<File> {
  const bytes = await file.arrayBuffer().catch(() => {
    throw invalidConfig('form', 'one of its files has changed or cannot be read.');
  });
  return new File([Buffer.from(bytes)], file.name, { type: file.type });
}

/** Unlike a look at the prototype, this takes a DTO, and an object from another realm, as plain. */
function kindOf(value: unknown): string {
  return Object.prototype.toString.call(value).slice('[object '.length, -1);
}
