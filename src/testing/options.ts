import { isIPv6 } from 'node:net';
import { parseUrl } from './http/message.js';
import { OLDER_RELS } from './presets/older-rels.js';
import type { Preset } from './presets/preset.js';
import { WITH_METADATA } from './presets/with-metadata.js';
import type { Consent, PresetName, TestServerOptions } from './types.js';

const PRESETS: Record<PresetName, Preset> = { ...WITH_METADATA, ...OLDER_RELS };
const CONSENTS: readonly Consent[] = ['approve', 'deny', 'ask'];

export interface Settings {
  preset: Preset;
  port: number;
  hostname: string;
  consent: Consent;
  tokenLifetimeSeconds: number | undefined;
}

/** A typo in plain JavaScript must fail here, and not pass as a test of the default. */
export function readOptions(options: TestServerOptions): Settings {
  const { preset = 'standard', port = 0, consent = 'approve', tokenLifetimeSeconds } = options;
  checkOneOf('preset', preset, Object.keys(PRESETS));
  const lifetime = tokenLifetimeSeconds ?? 0;
  if (!Number.isFinite(lifetime) || lifetime < 0) {
    throw new TypeError(`tokenLifetimeSeconds must be 0 or more, not ${lifetime}.`);
  }
  return {
    preset: PRESETS[preset],
    port,
    hostname: readHostname(options.hostname ?? '127.0.0.1'),
    consent: readConsent(consent),
    tokenLifetimeSeconds: tokenLifetimeSeconds ?? PRESETS[preset].tokenLifetimeSeconds,
  };
}

export function readConsent(consent: Consent): Consent {
  checkOneOf('consent', consent, CONSENTS);
  return consent;
}

export function readClient(clientId: string): string {
  if (typeof clientId === 'string' && /^https?:$/.test(parseUrl(clientId)?.protocol ?? '')) {
    return clientId;
  }
  throw new TypeError(`A client id must be an http or https URL, not "${clientId}".`);
}

function readHostname(name: string): string {
  // The port that is added here makes a name that brings its own port or path fail to match.
  const url = parseUrl(`http://${isIPv6(name) ? `[${name}]` : name}:1/`);
  if (url && url.href === `http://${url.hostname}:1/`) return url.hostname;
  throw new TypeError(`hostname must be a host name with no scheme, port or path, not "${name}".`);
}

function checkOneOf(option: string, value: string, allowed: readonly string[]): void {
  if (allowed.includes(value)) return;
  throw new TypeError(`${option} must be one of ${allowed.join(', ')}, not "${value}".`);
}
