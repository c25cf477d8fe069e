import { cleanEntry, type AddressPolicy } from '../../client/index.js';
import { IndieAuthError, invalidConfig, oneLine } from '../../errors/index.js';
import type { Allow } from '../settings/options.js';

export type Permits = (me: string) => boolean | Promise<boolean>;

export function permitsFor(option: string, allow: Allow, policy: AddressPolicy): Permits {
  if (typeof allow === 'function') {
    return (me) => {
      // Only `true` lets anybody in, so a function that forgets to answer fails safe.
      const answer: unknown = allow(me);
      return typeof answer === 'boolean' ? answer : Promise.resolve(answer).then((a) => a === true);
    };
  }
  if (!Array.isArray(allow)) throw invalidConfig(option, 'give a list of URLs, or a function.');
  const listed = new Set(allow.flatMap((url, index) => identitiesOf(url, option, index, policy)));
  return (me) => listed.has(me);
}

function identitiesOf(
  typed: unknown,
  option: string,
  index: number,
  policy: AddressPolicy,
): string[] {
  try {
    const { url, schemeGuessed } = cleanEntry(typed, policy);
    // Anybody on the path could answer for the http twin of a public site, so that is not implied.
    const eitherScheme = schemeGuessed && policy.isPrivateHost(url.hostname);
    return eitherScheme ? [url.href, url.href.replace('https:', 'http:')] : [url.href];
  } catch (error) {
    if (!(error instanceof IndieAuthError)) throw error;
    const fix = `give a profile URL such as 'https://alice.example/'. ${error.message}.`;
    throw invalidConfig(`${option}[${index}]`, fix);
  }
}

export function notAllowed(me: string, by: string): IndieAuthError {
  return new IndieAuthError(
    'not_allowed',
    `Checking the identity: ${by} refused ${oneLine(me)}`,
    `${oneLine(me)} does not have access here. Sign in with another site, or ask the people who run this one.`,
  );
}
