import { generateKeyPairSync, randomBytes } from 'node:crypto';

function der(tag, ...parts) {
  const body = Buffer.concat(parts);
  const { length } = body;
  const head =
    length < 128 ? [length] : length < 256 ? [0x81, length] : [0x82, length >> 8, length & 255];
  return Buffer.concat([Buffer.of(tag, ...head), body]);
}

const hex = (text) => Buffer.from(text, 'hex');
const sequence = (...parts) => der(0x30, ...parts);
const name = (n) =>
  sequence(der(0x31, sequence(hex('0603550403'), der(0x0c, Buffer.from(`${n}`)))));
const odd = (first) => Buffer.concat([Buffer.of(first), randomBytes(382), Buffer.of(1)]);
const SHA256_RSA = hex('300d06092a864886f70d01010b0500');
const RSA = hex('300d06092a864886f70d0101010500');
const IS_AUTHORITY = hex('a3133011300f0603551d130101ff040530030101ff');
const VALIDITY = sequence(
  ...['200101000000Z', '490101000000Z'].map((time) => der(0x17, Buffer.from(time))),
);

/**
 * A server's key and a chain of certificates of 1.3 KB each. Their RSA exponents are as long as
 * their moduli, so each signature takes milliseconds to check, though none is right.
 */
export function costlyChain(length) {
  const { privateKey, publicKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
  const numbers = sequence(der(2, Buffer.of(0), odd(0xff)), der(2, odd(0x7f)));
  const costlyKey = sequence(RSA, der(3, Buffer.of(0), numbers));
  const certificates = Array.from({ length }, (_, n) => {
    const key = n === 0 ? publicKey.export({ type: 'spki', format: 'der' }) : costlyKey;
    const serial = der(2, Buffer.of(1, n));
    const signed = sequence(
      hex('a003020102'),
      serial,
      SHA256_RSA,
      name(n + 1),
      VALIDITY,
      name(n),
      key,
      IS_AUTHORITY,
    );
    const base64 = sequence(signed, SHA256_RSA, der(3, Buffer.of(0), odd(0x7f))).toString('base64');
    return `-----BEGIN CERTIFICATE-----\n${base64.replace(/.{64}(?=.)/g, '$&\n')}\n-----END CERTIFICATE-----\n`;
  });
  return { key: privateKey.export({ type: 'pkcs8', format: 'pem' }), cert: certificates.join('') };
}
