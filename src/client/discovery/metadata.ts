import { IndieAuthError, oneLine, quote } from '../../errors/index.js';
import { isGarbled, webUrl } from '../../url/index.js';
import { describeStatus, statusText, WRONG_ENCODING, type Answer } from '../values/answer.js';
import type { Server } from './discovery.js';
import { issuerCovers, issuerOwns } from './issuer.js';

/** Checks a metadata document (spec 4.1.1). Optional endpoints that are unusable are left out. */
export function readMetadata(answer: Answer): Server {
  const { url, status, fields } = answer;
  if (status < 200 || status >= 300) {
    throw new IndieAuthError(
      'http_error',
      describeStatus(answer),
      `Your site links to IndieAuth metadata at ${oneLine(url.href)}, which answered ${statusText(status)}. Fix the link, or the server behind it.`,
    );
  }
  if (!fields) throw unreadable(answer);

  const { issuer } = fields;
  if (
    [issuer, fields.authorization_endpoint].some((one) => typeof one === 'string' && isGarbled(one))
  ) {
    throw invalidMetadata(url, `has ${WRONG_ENCODING.found}`, WRONG_ENCODING.advice);
  }
  if (typeof issuer !== 'string' || !issuer) throw invalidMetadata(url, 'has no "issuer"');
  if (!issuerOwns(issuer, url)) {
    throw invalidMetadata(
      url,
      `has the issuer ${quote(issuer)}, which is not a prefix of that URL`,
    );
  }
  const endpoint = (name: string): string | undefined => endpointUrl(fields[name], url.href);
  const authorizationEndpoint = endpoint('authorization_endpoint');
  if (!authorizationEndpoint) {
    throw invalidMetadata(url, 'has no "authorization_endpoint" that is an http(s) URL');
  }
  const optional = Object.entries({
    tokenEndpoint: endpoint('token_endpoint'),
    introspectionEndpoint: endpoint('introspection_endpoint'),
    revocationEndpoint: endpoint('revocation_endpoint'),
    userinfoEndpoint: endpoint('userinfo_endpoint'),
  }).filter(([, value]) => value);
  const server = { issuer, authorizationEndpoint, ...Object.fromEntries(optional) };
  if (issuerCovers(issuer, url, server)) return server;
  throw invalidMetadata(
    url,
    `has the issuer ${quote(issuer)}, but neither it nor all of its endpoints are below that`,
  );
}

export function endpointUrl(value: unknown, base?: string): string | undefined {
  return webUrl(value, base)?.href.split('#', 1)[0];
}

function unreadable({ url, text, flaw }: Answer): IndieAuthError {
  if (flaw) return invalidMetadata(url, `is not valid JSON: it has ${flaw.found}`, flaw.advice);
  if (!text) return invalidMetadata(url, 'is empty', 'Check the link, and the server behind it.');
  if (text.startsWith('[')) return invalidMetadata(url, 'is a list, not a JSON object');
  if (!text.startsWith('<')) return invalidMetadata(url, 'is not a JSON object');
  const advice = "Link to your server's metadata document, and let requests from servers reach it.";
  return invalidMetadata(url, 'is a web page, not a JSON object', advice);
}

function invalidMetadata(
  url: URL,
  fault: string,
  advice = "Fix it in your IndieAuth server's settings.",
): IndieAuthError {
  return new IndieAuthError(
    'invalid_metadata',
    `Reading the metadata: ${oneLine(url.href)} ${fault}`,
    `The IndieAuth metadata at ${oneLine(url.href)} ${fault}. ${advice}`,
  );
}
