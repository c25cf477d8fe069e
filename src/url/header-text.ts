import { isUtf8 } from 'node:buffer';

/**
 * Node reads header bytes as Latin-1, but most servers that go beyond ASCII write UTF-8. Other bytes
 * are percent-encoded, so that a URL goes back to its server as it came.
 */
export function headerText(value: string): string {
  if (!/[\x80-\xff]/.test(value)) return value;
  const bytes = Buffer.from(value, 'latin1');
  if (isUtf8(bytes)) return bytes.toString();
  return value.replace(
    /[\x80-\xff]/g,
    (byte) => `%${byte.charCodeAt(0).toString(16).toUpperCase()}`,
  );
}
