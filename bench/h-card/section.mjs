import { issueCertificate } from '../discovery/certificate.mjs';
import { start } from '../support/processes.mjs';
import { atMost, spread, table } from '../support/report.mjs';
import { alternate, ratios } from '../support/rounds.mjs';

const FULL = { warmUps: 6, rounds: 15, ms: 300 };
const QUICK = { warmUps: 0, rounds: 1, ms: 50 };

export async function hCard(scope, quick) {
  const plan = quick ? QUICK : FULL;
  const certificate = await issueCertificate(scope);
  const { me } = await start(scope, new URL('site.mjs', import.meta.url), certificate);
  const contestant = async (settings) => {
    const env = { NODE_EXTRA_CA_CERTS: certificate.cert };
    const client = await start(scope, new URL('client.mjs', import.meta.url), settings, env);
    return () => client.call('measure', plan.ms);
  };

  const { plain, withCard } = await alternate(
    {
      plain: await contestant({ me, hCard: false }),
      withCard: await contestant({ me, hCard: true }),
    },
    plan,
  );
  table(
    ['`complete`: 100 KB, with the card at its end', 'ms', 'Times as long', 'Target'],
    [
      ['Without `hCard`', spread(plain)],
      ['With `hCard`', spread(withCard), ...atMost(2.5, ratios(withCard, plain))],
    ],
  );
}
