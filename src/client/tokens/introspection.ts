import { IndieAuthError, invalidConfig } from '../../errors/index.js';
import type { Network } from '../../network/index.js';
import { webUrl } from '../../url/index.js';
import { describeRefusal, readAnswer, type Answer } from '../values/answer.js';
import { readScope } from '../values/scope.js';
import { canonicalMe } from '../values/urls.js';
import { isPassing } from './refusals.js';
import { isToken, readSeconds } from './tokens.js';

const STEP = 'Verifying the token';
/** About the request, whichever token it holds. Any other 4xx can be brought about by a token. */
const NO_VERDICT = new Set([405, 407, 411, 415]);
const CREDENTIAL_ERRORS = new Set<unknown>([
  'invalid_client',
  'unauthorized_client',
  'unauthorized',
  'insufficient_scope',
]);

/** The server that vouches for tokens. Give one of the two endpoints. */
export interface TokenVerifier {
  /** Asked with a POST (spec 6.1). */
  introspectionEndpoint?: string;
  /** This app's own Bearer token for that endpoint. Default: the token that is being checked. */
  introspectionToken?: string;
  /** HTTP Basic for that endpoint, in place of a Bearer token. */
  introspectionBasic?: { username: string; password: string };
  /** For older servers: asked with a GET that bears the token. */
  tokenEndpoint?: string;
}

/** What a server said about an active token. */
export interface TokenInfo {
  me: string;
  scope: string[];
  clientId?: string;
  /** Milliseconds since the epoch. */
  expiresAt?: number;
}

/** The server turned the app away, and so said nothing about the token. */
export class RefusedCredential extends IndieAuthError {
  constructor(refusal: string, fix: string) {
    const hint = 'This site cannot check tokens just now. Tell the people who run it.';
    super('exchange_failed', `${refusal}. ${fix}`, hint);
  }
}

/**
 * Gives nothing for a token that is not active, and throws when the server could not say.
 * `onRefusal` hears of an answer that was an error, which a mistyped endpoint gives for every token.
 */
export async function verifyToken(
  network: Network,
  verifier: TokenVerifier,
  token: string,
  onRefusal?: (status: number) => void,
): Promise<TokenInfo | undefined> {
  const { introspectionEndpoint } = verifier;
  const endpoint = introspectionEndpoint || verifier.tokenEndpoint;
  if (!endpoint || !URL.canParse(endpoint)) {
    throw invalidConfig('introspectionEndpoint', 'give its URL, or that of a `tokenEndpoint`.');
  }
  if (!isToken(token)) return;
  // The older GET describes whichever token it bears, so it must never bear the app's own.
  const own = introspectionEndpoint ? verifier : {};
  const { introspectionToken, introspectionBasic: basic } = own;
  const request = {
    url: new URL(endpoint),
    step: STEP,
    accept: 'application/json',
    endpoint: true,
  };
  const { answer, challenge } = await network.fetch(
    {
      ...request,
      ...(basic ? { basic } : { bearer: introspectionToken || token }),
      ...(introspectionEndpoint && { form: { token } }),
    },
    async (response) => ({
      answer: await readAnswer(response),
      challenge: response.headers['www-authenticate'] ?? '',
    }),
  );
  if (answer.ok && answer.fields)
    return readTokenInfo(network, answer.fields, !introspectionEndpoint);

  const fix = credentialFix(answer, challenge, own);
  if (!fix && isVerdict(answer)) {
    onRefusal?.(answer.status);
    return;
  }
  const encoded = basic && Buffer.from(`${basic.username}:${basic.password}`).toString('base64');
  const refusal = describeRefusal(answer, [token, introspectionToken, basic?.password, encoded]);
  if (fix) throw new RefusedCredential(refusal, fix);
  const hint = 'The token could not be checked just now. Try again later.';
  throw new IndieAuthError('exchange_failed', refusal, hint);
}

/** What the app must change, if the refusal is about the app and not the token. */
function credentialFix(
  { status, fields }: Answer,
  challenge: string,
  { introspectionBasic, introspectionToken }: TokenVerifier,
): string | undefined {
  if (introspectionBasic || introspectionToken) {
    const refused = status === 401 || status === 403 || CREDENTIAL_ERRORS.has(fields?.error);
    if (!refused) return;
    if (introspectionBasic)
      return "It refused this app's credential: correct `introspectionBasic`.";
    if (!wantsBasic(challenge)) {
      return "It refused this app's credential: correct `introspectionToken`.";
    }
  } else if (status !== 401 || !wantsBasic(challenge)) {
    return;
  }
  return 'It wants a credential of this app by HTTP Basic: set `introspectionEndpoint` with `introspectionBasic`.';
}

function wantsBasic(challenge: string): boolean {
  const schemes = challenge.split(',').map((part) => part.trim().split(' ', 1)[0]?.toLowerCase());
  return schemes.includes('basic') && !schemes.includes('bearer');
}

/** Known answers an unknown token with 404, and web servers turn an odd one away with 406 or 431. */
function isVerdict(answer: Answer): boolean {
  const { status, fields } = answer;
  if (isPassing(answer) || NO_VERDICT.has(status)) return false;
  return status >= 400 || (status < 300 && Boolean(fields?.error));
}

function readTokenInfo(
  network: Network,
  fields: Record<string, unknown>,
  older: boolean,
): TokenInfo | undefined {
  // The older answer has no `active`: there, a 200 with a `me` is the yes.
  const { active = older, me: claimed, scope, client_id, exp } = fields;
  if (active !== true && active !== 'true') return;
  const me = canonicalMe(claimed, network.policy);
  const expiresAt = (readSeconds(exp) ?? 0) * 1000;
  if (!me || (expiresAt && expiresAt <= Date.now())) return;
  const clientId = webUrl(client_id)?.href;
  return {
    me,
    scope: readScope(scope) ?? [],
    ...(clientId && { clientId }),
    ...(expiresAt && { expiresAt }),
  };
}
