import type { Tag } from './html/tag.js';
import type { PageSource } from './source.js';

const TITLES = new RegExp(
  [
    '^(?:just a|one) moment\\b',
    '^(?:please wait|attention required|access denied|request rejected|security check)',
    '^(?:client challenge|pardon our interruption|ddos-guard|sucuri website firewall)',
    '^(?:you are being redirected|checking (?:your|if the site)|verifying\\b)',
    '(?:bot|human|browser) (?:check|verification|challenge)|security checkpoint',
    '(?:not|are you) a (?:ro)?bot|(?:you are|you.re|are you) (?:a )?human|captcha$',
  ].join('|'),
  'i',
);
/** Only what loads on the check itself: the same firms add other scripts to every page they guard. */
const ADDRESSES =
  /\/(?:sgcaptcha|orchestrate|\.within\.website|aes\.js|ddos-guard\/js-challenge)\b|captcha-delivery\.com/i;

export function headersShowBotCheck({
  status,
  headers,
}: Pick<PageSource, 'status' | 'headers'>): boolean {
  const named = ['cf-mitigated', 'x-amzn-waf-action', 'x-vercel-mitigated', 'sg-captcha'];
  // "Accepted" is how several firewalls say "not yet", and no way to send a home page.
  return status === 202 || named.some((name) => headers[name] !== undefined);
}

export function titleShowsBotCheck(title: string): boolean {
  return TITLES.test(title.trim());
}

export function tagShowsBotCheck({ name, attributes: { src = '', content = '' } }: Tag): boolean {
  if (name === 'iframe') return src.includes('_Incapsula_Resource') || ADDRESSES.test(src);
  return name === 'script' ? ADDRESSES.test(src) : name === 'meta' && ADDRESSES.test(content);
}
