import { codeOf, IndieAuthError, oneLine, tooLarge } from '../errors/index.js';
import { BLOCKED, blockedAddress } from './address/address-policy.js';
import { TAKEN } from './transport/agent.js';
import { BROTLI_CUT } from './transport/decoders.js';
import { LONG_HANDSHAKE, MAX_HANDSHAKE_BYTES } from './transport/handshake.js';
import { otherProxySetting, ProxyFault } from './transport/proxy.js';

const CERTIFICATE = /CERT|SELF_SIGNED|UNABLE_TO_|INVALID_(?:CA|PURPOSE)|HOSTNAME_MISMATCH/;
/** OpenSSL's words. Its codes for these differ between versions, and are often just EPROTO. */
const NO_CIPHER =
  /alert (?:handshake failure|insufficient security|protocol version)|unsupported protocol/;

/** Where a fetch stood when it failed. */
export interface Scene {
  url: URL;
  step: string;
  /** The origin of `network.proxy`. */
  proxy: string | undefined;
  /** Not a byte had come from the site. */
  heardNothing: boolean;
}

/** Turns a socket's or got's error into ours, keeping nothing of it but its code. */
export function fetchFailure(error: unknown, scene: Scene): IndieAuthError {
  const { url, step } = scene;
  if (error instanceof ProxyFault) return proxyFailure(error, scene);
  const code = codeOf(error) ?? 'an unknown fault';
  if (code === BLOCKED) return blockedAddress(url, step);
  if (code === TAKEN) return agentReplaced(scene);
  if (code === BROTLI_CUT) return tooLarge(url, step, 'over 1 MB of brotli');
  if (code === LONG_HANDSHAKE)
    return tooLarge(url, step, `over ${MAX_HANDSHAKE_BYTES / 1024} KB of certificates`);
  if (code === 'HPE_HEADER_OVERFLOW') return tooLarge(url, step, 'more than 64 KB of headers');
  // A proxy that forwards a request answers it, even if only to say that the site did not.
  if (code === 'ECONNRESET' && scene.proxy && scene.heardNothing && url.protocol === 'http:') {
    return proxyFailure(new ProxyFault({ code }), scene);
  }
  if (error instanceof Error && NO_CIPHER.test(error.message)) return noCipher(scene);
  return new IndieAuthError(
    'unreachable',
    `${step}: ${oneLine(url.href)} failed with ${code}${proxyNote(scene)}`,
    unreachableHint(code, url),
  );
}

function proxyFailure({ outcome, blamesSite }: ProxyFault, scene: Scene): IndieAuthError {
  const { url, step } = scene;
  const proxy = `${step}: the proxy ${scene.proxy} (\`network.proxy\`)`;
  if ('code' in outcome) {
    return new IndieAuthError(
      'proxy_unavailable',
      `${proxy} failed with ${outcome.code}`,
      "This app's proxy, through which it reaches other sites, is not working. Nothing is wrong with your address. Try again later.",
    );
  }
  const answered = `${proxy} answered ${outcome.status} for ${oneLine(url.href)}`;
  if (blamesSite) {
    const hint = `We could not reach ${oneLine(url.host)}. Check the spelling, and that the site is up.`;
    return new IndieAuthError('unreachable', answered, hint);
  }
  const advice =
    outcome.status === 407 ? 'Check the user name and password in its URL' : 'Check its rules';
  return new IndieAuthError(
    'proxy_refused',
    `${answered}. ${advice}`,
    `This app's proxy refused to contact ${oneLine(url.host)}. Tell the people who run this app.`,
  );
}

/** For the log of an app whose only way out may be a proxy that we were not told of. */
function proxyNote({ proxy, heardNothing }: Scene): string {
  if (proxy) return heardNothing ? ` through the proxy ${proxy} (\`network.proxy\`)` : '';
  const setting = heardNothing && otherProxySetting();
  return setting ? `. ${setting} is set but not used: to use a proxy, set \`network.proxy\`` : '';
}

function agentReplaced({ url, step }: Scene): IndieAuthError {
  return new IndieAuthError(
    'invalid_config',
    `${step}: another library in this process replaced the agent of the request to ${oneLine(url.href)}, so its address could not be checked. Have that library leave alone requests that bring their own agent. To use a proxy, set \`network.proxy\`.`,
    'Signing in is not set up correctly on this site. Tell the people who run it.',
  );
}

function noCipher({ url, step }: Scene): IndieAuthError {
  return new IndieAuthError(
    'unreachable',
    `${step}: ${oneLine(url.href)} agreed on no TLS version and cipher`,
    `${oneLine(url.host)} offers no https cipher that this app accepts, or has no certificate for that name. Finite-field Diffie-Hellman (DHE) is not accepted. Turn on TLS 1.3, or TLS 1.2 with an ECDHE cipher.`,
  );
}

function unreachableHint(code: string, url: URL): string {
  const host = oneLine(url.host);
  if (code === 'ENOTFOUND' || code === 'ENODATA' || code.startsWith('EAI_')) {
    return `We could not find ${host}. Check the spelling, and that the domain has a DNS record.`;
  }
  if (CERTIFICATE.test(code)) {
    return `The https certificate of ${host} is not valid. Check that it is current, names this host and is served with its full chain.`;
  }
  if (/^(?:HPE_|Z_|ERR__ERROR_)/.test(code)) {
    return `${host} sent a broken answer. Check its web server's headers and compression settings.`;
  }
  const orHttp = url.protocol === 'https:' ? ' If it has no https, type http:// before it.' : '';
  return `We could not connect to ${host}. Check that the site is up, then try again.${orHttp}`;
}

export function timedOut(scene: Scene, timeoutMs: number): IndieAuthError {
  const { url, step, proxy, heardNothing } = scene;
  const host = oneLine(url.host);
  return new IndieAuthError(
    'timeout',
    `${step}: ${oneLine(url.href)} did not finish answering in ${timeoutMs} ms${proxyNote(scene)}`,
    proxy && heardNothing
      ? `This app's proxy took too long to reach ${host}. The proxy or the site may be down. Try again later.`
      : `${host} took too long to answer. Check that it is up, then try again.`,
  );
}

export function tooManyRedirects(url: URL, step: string, limit: number): IndieAuthError {
  return new IndieAuthError(
    'too_many_redirects',
    `${step}: ${oneLine(url.href)} redirected more than ${limit} times`,
    `${oneLine(url.host)} keeps redirecting. Look for a loop, or for a redirect that needs cookies.`,
  );
}

export function badRedirect(url: URL, step: string, status: number): IndieAuthError {
  return new IndieAuthError(
    'http_error',
    `${step}: ${oneLine(url.href)} answered ${status} with no usable http(s) Location`,
    `${oneLine(url.href)} redirects to something that is not a web address. Fix that redirect.`,
  );
}
