import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { generate } from 'selfsigned';

/** Writes a key and a certificate for 127.0.0.1, which last as long as the scope. */
export async function issueCertificate(scope) {
  const pems = await generate([{ name: 'commonName', value: 'Benchmark site' }], {
    keyType: 'ec',
    algorithm: 'sha256',
    extensions: [{ name: 'subjectAltName', altNames: [{ type: 7, ip: '127.0.0.1' }] }],
  });
  const folder = mkdtempSync(join(tmpdir(), 'indieauth-bench-'));
  scope.defer(() => rmSync(folder, { recursive: true }));
  const files = { key: join(folder, 'key.pem'), cert: join(folder, 'cert.pem') };
  writeFileSync(files.key, pems.private);
  writeFileSync(files.cert, pems.cert);
  return files;
}
