/** An error in the manner of Node's own, for a socket or a lookup to fail with. Only its code is read. */
export function fault(code: string): Error {
  return Object.assign(new Error(code), { code });
}
