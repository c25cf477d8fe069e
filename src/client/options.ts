import { configuredUrl, invalidConfig, is } from '../errors/index.js';
import { literalAddress, type NetworkOptions } from '../network/index.js';

export interface IndieAuthClientOptions {
  /** The URL that names this app. Servers fetch it, and show it to the person. */
  clientId: string;
  /** Where servers send the browser back to. */
  redirectUri: string;
  /** Default `['profile']`. Anything beyond `profile` and `email` asks for an access token. */
  scope?: readonly string[];
  /** When the server sends no profile, read name and photo from the h-card at `me`. */
  hCard?: boolean;
  /** The base URL of indielogin.com or a copy of it, which then signs in sites with no server. */
  fallback?: { url: string };
  network?: NetworkOptions;
}

export const CLIENT_CHECKS = {
  clientId: is.checkedLater,
  redirectUri: is.checkedLater,
  scope: is.checkedLater,
  hCard: is.boolean,
  fallback: is.checkedLater,
  network: is.checkedLater,
};

/** Spec 3.3. Parsing adds a missing path and removes dot segments. */
export function checkClientId(option: string, value: unknown): URL {
  const url = configuredUrl(option, value, 'https://app.example/');
  const address = literalAddress(url.hostname);
  if (address && address !== '127.0.0.1' && address !== '::1') {
    throw invalidConfig(option, 'use a domain name. Servers accept no IP address but loopback.');
  }
  return url;
}
