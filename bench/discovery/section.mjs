import assert from 'node:assert/strict';
import { RELEASE, releaseBuild, THIS_BUILD } from '../support/builds.mjs';
import { start } from '../support/processes.mjs';
import { atLeast, atMost, figure, spread, table } from '../support/report.mjs';
import { alternate, ratios } from '../support/rounds.mjs';
import { issueCertificate } from './certificate.mjs';

const CLIENT = new URL('client.mjs', import.meta.url);
const FULL = { warmUps: 14, rounds: 25, ms: 150 };
const QUICK = { warmUps: 0, rounds: 1, ms: 50 };

const CONTESTANTS = {
  bare: { kind: 'bare', path: '/100kb' },
  helper: { kind: 'helper', path: '/100kb' },
  ours: { kind: 'ours', path: '/100kb' },
  release: { kind: 'ours', path: '/100kb', isRelease: true },
  metadata: { kind: 'ours', path: '/with-metadata', fetches: 2 },
  coldMetadata: { kind: 'ours', path: '/with-metadata', fetches: 2, cold: true },
  coldBare: { kind: 'bare', path: '/100kb', cold: true },
  coldHelper: { kind: 'helper', path: '/100kb', cold: true },
  cold: { kind: 'ours', path: '/100kb', cold: true },
  cold1: { kind: 'ours', path: '/1mb', cold: true },
  cold10: { kind: 'ours', path: '/10mb', cold: true },
  coldChunked: { kind: 'ours', path: '/10mb-chunked', cold: true },
};

export async function discovery(scope, quick) {
  const plan = quick ? QUICK : FULL;
  const certificate = await issueCertificate(scope);
  const site = await start(scope, new URL('site.mjs', import.meta.url), certificate);
  const env = { NODE_EXTRA_CA_CERTS: certificate.cert, no_proxy: '127.0.0.1' };

  const contestants = {};
  for (const [name, contestant] of Object.entries(CONTESTANTS)) {
    const { cold, fetches = 1 } = contestant;
    const build = contestant.isRelease ? releaseBuild() : THIS_BUILD;
    const client = await start(scope, CLIENT, { ...contestant, build, origin: site.origin }, env);
    contestants[name] = async () => {
      if (!cold) await client.call('connect');
      await site.call('takeCounts');
      const sample = await client.call('measure', plan.ms);
      const { requests, handshakes } = await site.call('takeCounts');
      assert.equal(requests, sample.count * fetches, `${name} did not fetch every time`);
      if (cold) assert.ok(handshakes >= sample.count, `${name} was not cold`);
      // A busy machine can cost a warm client its socket, so this is shown and not asserted.
      return { ...sample, reconnects: cold ? 0 : handshakes };
    };
  }
  report(await alternate(contestants, plan), site.headBytes);
}

function report(samples, headBytes) {
  const ms = (name) => samples[name].map((sample) => sample.ms);
  const over = (slower, faster) => ratios(ms(slower), ms(faster));
  const peak = (name) => figure(Math.max(...samples[name].map((one) => one.peakBytes)) / 1e6);

  table(
    [`Discovery: 100 KB, ${figure(headBytes / 1000)} KB of it head`, 'Warm, ms', 'Cold, ms'],
    [
      ['indieauth-helper', 'helper', 'coldHelper'],
      ['This package, older links', 'ours', 'cold'],
      ['This package, metadata', 'metadata', 'coldMetadata'],
      ['Bare node:https GET', 'bare', 'coldBare'],
    ].map(([label, warm, cold]) => [label, spread(ms(warm)), spread(ms(cold))]),
  );
  const reconnects = Object.values(samples).flatMap((all) => all.map((one) => one.reconnects));
  console.log(`\nNew connections in warm rounds: ${reconnects.reduce((a, b) => a + b)}`);
  table(
    ['Warm discovery, older links', 'Ratio', 'Target'],
    [
      ['Time over a bare GET', ...atMost(3, over('ours', 'bare'))],
      [`Time over release ${RELEASE}`, ...atMost(1, over('ours', 'release'))],
    ],
  );
  table(
    ['Times as fast as indieauth-helper', 'Ratio', 'Target'],
    [
      ['Warm, older links', ...atLeast(64, over('helper', 'ours'))],
      ['Warm, metadata', spread(over('helper', 'metadata'))],
      ['Cold, older links', spread(over('coldHelper', 'cold'))],
      ['Cold, metadata', spread(over('coldHelper', 'coldMetadata'))],
    ],
  );
  table(
    ['Page, cold', 'Peak RSS, MB', 'Time over that of 100 KB', 'Target'],
    [
      ['100 KB', peak('cold')],
      ['1 MB', peak('cold1'), ...atMost(1.5, over('cold1', 'cold'))],
      ['10 MB', peak('cold10'), ...atMost(1.5, over('cold10', 'cold'))],
      ['10 MB, chunked', peak('coldChunked'), ...atMost(1.5, over('coldChunked', 'cold'))],
    ],
  );
}
