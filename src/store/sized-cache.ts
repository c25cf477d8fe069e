import { LRUCache } from 'lru-cache';

/** Far more than an ordinary attempt or set of tokens needs. */
const ORDINARY_CHARACTERS = 4096;
const MAX_LARGE_CHARACTERS = 32 * 1024 * 1024;

/**
 * For entries whose sizes are up to strangers' servers. Large ones have room of their own, or a few
 * hundred of them would push all the others out.
 */
export class SizedCache<T extends object> {
  private readonly ordinary: LRUCache<string, T>;
  private readonly large: LRUCache<string, T>;

  constructor(
    max: number,
    private readonly sizeOf: (entry: T) => number,
  ) {
    this.ordinary = new LRUCache({ max });
    this.large = new LRUCache({ maxSize: MAX_LARGE_CHARACTERS, sizeCalculation: sizeOf });
  }

  get(key: string): T | undefined {
    return this.ordinary.get(key) ?? this.large.get(key);
  }

  set(key: string, entry: T): void {
    this.delete(key);
    (this.sizeOf(entry) > ORDINARY_CHARACTERS ? this.large : this.ordinary).set(key, entry);
  }

  delete(key: string): void {
    this.ordinary.delete(key);
    this.large.delete(key);
  }

  *entries(): Generator<[string, T]> {
    yield* this.ordinary;
    yield* this.large;
  }
}
