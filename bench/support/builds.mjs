import { pathToFileURL } from 'node:url';
import { buildRelease, RELEASES } from '../../test/support/build-release.mjs';

export const RELEASE = RELEASES.format2;
export const THIS_BUILD = new URL('../../dist', import.meta.url).href;

let release;

/** The URL of the last release's `dist`. It is built once, for all the sections that use it. */
export function releaseBuild() {
  if (!release) {
    release = buildRelease(RELEASE);
    process.once('exit', release.remove);
  }
  return `${pathToFileURL(release.folder).href}/dist`;
}
