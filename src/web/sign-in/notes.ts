import type { AttemptStore } from '../../store/index.js';
import type { Cookies } from '../http/cookies.js';

/** How often a note can be read. */
const READS = 4;

/**
 * Short-lived notes that every instance can read, kept where attempts are kept. A store can only take
 * an entry away, and no key is saved twice, so each reader puts the note back under its next key.
 */
export class Notes<T extends { until: number }> {
  constructor(
    private readonly kind: string,
    private readonly store: AttemptStore,
    private readonly cookies: Cookies,
  ) {}

  write(name: string, note: T, reads = 0): Promise<void> {
    return this.store.saveAttempt(this.keyOf(name, reads), JSON.stringify(note), note.until);
  }

  async read(name: string): Promise<T | undefined> {
    const found = await this.take(name);
    if (found && found.reads + 1 < READS) {
      // If the note cannot be put back, this reader is the last who can use it.
      await this.write(name, found.note, found.reads + 1).catch(() => undefined);
    }
    return found?.note;
  }

  async take(name: string): Promise<{ note: T; reads: number } | undefined> {
    for (let reads = 0; reads < READS; reads++) {
      const json = await this.store.takeAttempt(this.keyOf(name, reads));
      if (json !== undefined) return { note: JSON.parse(json) as T, reads };
    }
    return undefined;
  }

  /** An attempt's key begins with a cookie's value, which has no space, so none can name a note. */
  private keyOf(name: string, reads: number): string {
    return this.cookies.keyOf(`${this.kind} ${reads} ${name}`);
  }
}
