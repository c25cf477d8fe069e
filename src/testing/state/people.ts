import type { TestPerson, TestProfile } from '../types.js';

export interface Person extends TestPerson {
  /** The last part of the profile URL. */
  readonly handle: string;
  /** Without one, the page has only an h-card and `rel=me` links. */
  readonly hasServer: boolean;
}

const HANDLE = /^([\w~-][\w.~-]*)?$/;
const PHOTO_PATH = /^\/-\/photos\/(.*)\.svg$/;

/** Where a person's `rel=me` links lead. A reserved name keeps a click from reaching anybody real. */
export function accountsOf({ handle, profile }: Person): { label: string; href: string }[] {
  const forge = { label: 'Code forge', href: `https://forge.example/${handle}` };
  return profile.email ? [forge, { label: 'Email', href: `mailto:${profile.email}` }] : [forge];
}

/** The people who have a page on the server. */
export class People {
  private readonly byHandle = new Map<string, Person>();

  constructor(
    private readonly url: string,
    private readonly reserved: readonly string[],
  ) {}

  add(handle: string, given: TestProfile = {}, hasServer = true): TestPerson {
    if (!HANDLE.test(handle)) {
      throw new TypeError(
        `"${handle}" cannot be the path of a profile page: use letters, digits and _ ~ - .`,
      );
    }
    const me = this.url + handle;
    if (this.reserved.includes(me)) {
      throw new TypeError(`${me} is one of the server's endpoints: choose another name.`);
    }
    const entries = Object.entries({
      name: handle ? handle.charAt(0).toUpperCase() + handle.slice(1) : 'Site Owner',
      photo: `${this.url}-/photos/${handle}.svg`,
      ...given,
    });
    const profile = Object.fromEntries(entries.filter(([, value]) => value !== undefined));
    this.byHandle.set(handle, { handle, hasServer, me, profile });
    return { me, profile };
  }

  /** The person whose page this is, with or without a final slash. */
  at(me: string | undefined): Person | undefined {
    if (me === undefined) return undefined;
    const url = me.endsWith('/') ? me : `${me}/`;
    return url.startsWith(this.url) ? this.byHandle.get(url.slice(this.url.length, -1)) : undefined;
  }

  /** Who answers at the authorization endpoint: the person named, or else the first to have one. */
  accountFor(me: string | undefined): Person | undefined {
    const named = this.at(me);
    return named?.hasServer ? named : this.all().find((one) => one.hasServer);
  }

  withPhotoAt(path: string): Person | undefined {
    const handle = PHOTO_PATH.exec(path)?.[1];
    return handle === undefined ? undefined : this.byHandle.get(handle);
  }

  /** In the order in which they were added. */
  all(): Person[] {
    return [...this.byHandle.values()];
  }
}
