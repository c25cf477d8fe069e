import { checkClientId, checkScope, DEFAULT_SCOPE, needsToken } from '../../client/index.js';
import {
  checkOptions,
  configuredUrl,
  invalidConfig,
  is,
  isRecord,
  isWhole,
} from '../../errors/index.js';
import { isIndieAuthStore } from '../../store/index.js';
import { COOKIE_PREFIX } from '../http/cookies.js';
import { TRUSTED_ORIGINS } from '../http/origin.js';
import { checkRateLimit } from './rate-limit.js';
import type { IndieAuthModuleOptions, IndieAuthRouting } from './options.js';
import { checkText } from './text.js';

const DAY_MS = 24 * 3600_000;
/** Browsers keep no cookie for longer. */
const MAX_SESSION_MS = 400 * DAY_MS;

const objectOrFalse = [
  (value: unknown) => value === false || isRecord(value),
  'an object, or false',
] as const;

/** What a factory returns comes too late to decide the routes. */
export function checkFactoryOptions(options: IndieAuthModuleOptions): IndieAuthModuleOptions {
  for (const name of ['routes', 'controller', 'routeDecorators']) {
    if (isRecord(options) && options[name] !== undefined) {
      throw invalidConfig(name, 'in forRootAsync, put it beside `useFactory` and not inside it.');
    }
  }
  return checkModuleOptions(options);
}

/** Checks the module's options at start-up. `network` and lists of URLs are checked where used. */
export function checkModuleOptions(
  options: IndieAuthModuleOptions & IndieAuthRouting,
): IndieAuthModuleOptions {
  checkOptions(options, {
    baseUrl: is.checkedLater,
    store: [isIndieAuthStore, 'an IndieAuthStore, such as `new TypeOrmStore(dataSource)`'],
    scope: is.checkedLater,
    network: is.checkedLater,
    clientId: is.checkedLater,
    clientName: is.text,
    logoUri: is.checkedLater,
    hCard: is.boolean,
    fallback: is.checkedLater,
    callbackPerServer: is.boolean,
    trustedOrigins: TRUSTED_ORIGINS,
    handoff: is.boolean,
    cookiePrefix: COOKIE_PREFIX,
    allow: is.checkedLater,
    onSignIn: is.function,
    onEvent: is.function,
    loginPage: is.function,
    text: [(text) => isRecord(text) || typeof text === 'function', 'an object, or a function'],
    session: objectOrFalse,
    identify: is.function,
    rateLimit: objectOrFalse,
    tokenKeys: [
      (keys) => Array.isArray(keys) && keys.length > 0 && keys.every(isLongEnough),
      'a list of random secrets of 32 or more characters. Make one with `openssl rand -base64 32`',
    ],
    resourceServer: is.checkedLater,
    routes: is.checkedLater,
    controller: is.checkedLater,
    routeDecorators: is.checkedLater,
  });
  checkUrls(options);
  checkSession(options);
  checkRateLimit(options.rateLimit);
  if (isRecord(options.text)) checkText(options.text);
  checkScopeAgainstKeys(options.scope ?? DEFAULT_SCOPE, options);
  return options;
}

export function checkScopeAgainstKeys(scope: unknown, options: IndieAuthModuleOptions): void {
  if (!needsToken(checkScope(scope)) || options.tokenKeys) return;
  throw invalidConfig(
    'tokenKeys',
    'scopes beyond profile and email bring tokens, which are stored encrypted. Set `tokenKeys: [secret]`, with a secret from `openssl rand -base64 32`.',
  );
}

function checkUrls({ baseUrl, clientId, logoUri }: IndieAuthModuleOptions): void {
  checkClientId('baseUrl', baseUrl);
  if (baseUrl.includes('?')) throw invalidConfig('baseUrl', 'leave out the query.');
  if (clientId !== undefined) checkClientId('clientId', clientId);
  if (logoUri !== undefined) configuredUrl('logoUri', logoUri, 'https://app.example/logo.png');
}

function checkSession(options: IndieAuthModuleOptions): void {
  if (options.session === false) return;
  if (options.identify) throw invalidConfig('identify', 'set `session: false` to use it.');
  checkOptions(
    options.session ?? {},
    {
      maxAgeMs: [(ms) => isWhole(ms, 1, MAX_SESSION_MS), 'whole milliseconds, up to 400 days'],
      cacheMs: [(ms) => isWhole(ms, 0, DAY_MS), 'whole milliseconds, from 0 up to a day'],
      idleMs: [(ms) => isWhole(ms, 1, MAX_SESSION_MS), 'whole milliseconds, up to 400 days'],
    },
    'session',
  );
}

function isLongEnough(key: unknown): boolean {
  return (typeof key === 'string' || key instanceof Uint8Array) && key.length >= 32;
}
