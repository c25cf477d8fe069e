import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { generate } from 'selfsigned';

/** Node accepts no wildcard directly under a top-level name, so `*.test` cannot stand for these. */
const HOSTS = [
  'alice',
  'www.alice',
  'bob',
  'mallory',
  'shared',
  'auth',
  'tokens',
  'app',
  '*.sites',
];
const DAY_MS = 24 * 3600_000;

/**
 * Vitest's global set-up. The client has no option for extra authorities, so the workers, which
 * are forked after this has run, trust the test authority through Node's own variable.
 */
export default async function issueCertificates() {
  const basics = {
    keyType: 'ec' as const,
    algorithm: 'sha256',
    notBeforeDate: new Date(Date.now() - 2 * DAY_MS),
    notAfterDate: new Date(Date.now() + 30 * DAY_MS),
  };
  const authority = await generate([{ name: 'commonName', value: 'Test authority' }], {
    ...basics,
    extensions: [
      { name: 'basicConstraints', cA: true, critical: true },
      { name: 'keyUsage', keyCertSign: true, critical: true },
    ],
  });
  const ca = { key: authority.private, cert: authority.cert };
  const issue = async (hosts: string[], options: Parameters<typeof generate>[1]) => {
    const altNames = hosts.map((host) => ({ type: 2 as const, value: `${host}.test` }));
    const { private: key, cert } = await generate([{ name: 'commonName', value: 'Test site' }], {
      ...basics,
      extensions: [{ name: 'subjectAltName', altNames }],
      ...options,
    });
    return { key, cert };
  };
  const certificates = {
    valid: await issue(HOSTS, { ca }),
    expired: await issue(HOSTS, { ca, notAfterDate: new Date(Date.now() - DAY_MS) }),
    'self-signed': await issue(HOSTS, {}),
    'wrong-host': await issue(['elsewhere'], { ca }),
  };

  // A folder for each run, so that runs side by side do not disturb each other.
  const folder = mkdtempSync(join(tmpdir(), 'indieauth-tls-'));
  const inherited = process.env.NODE_EXTRA_CA_CERTS;
  const bundle = join(folder, 'authorities.pem');
  writeFileSync(bundle, `${authority.cert}\n${readIfThere(inherited)}`);
  writeFileSync(join(folder, 'sites.json'), JSON.stringify(certificates));
  process.env.NODE_EXTRA_CA_CERTS = bundle;
  process.env.TEST_CERTIFICATES = join(folder, 'sites.json');

  return () => {
    if (inherited === undefined) delete process.env.NODE_EXTRA_CA_CERTS;
    else process.env.NODE_EXTRA_CA_CERTS = inherited;
    rmSync(folder, { recursive: true, force: true });
  };
}

/** Tests that run npm still need whatever authority the developer's network uses. */
function readIfThere(file: string | undefined) {
  try {
    return file ? readFileSync(file, 'utf8') : '';
  } catch {
    return '';
  }
}
