import { IndieAuthError, oneLine } from '../../errors/index.js';
import { statusOf } from '../http/status.js';
import type { IndieAuthEvent, IndieAuthModuleOptions } from './options.js';

const WINDOW_MS = 60_000;
const LINES_PER_WINDOW = 60;

export type Logger = Record<'log' | 'warn' | 'error', (line: string) => void>;

/** Logs each success and failure with its code, and shows it to the app's `onEvent`. */
export class Reporter {
  private readonly windows = new Map<string, { count: number; endsAt: number }>();

  constructor(
    private readonly options: Pick<IndieAuthModuleOptions, 'onEvent'> = {},
    private readonly logger?: Logger,
  ) {}

  success(code: (IndieAuthEvent & { ok: true })['code'], me?: string): void {
    this.logger?.log(me ? `${code}: ${oneLine(me)}` : code);
    this.emit({ ok: true, code, ...(me && { me }) });
  }

  /** Errors that are not this package's are the app's own, and Nest's filters report those. */
  failure(error: unknown, me?: string): void {
    if (!(error instanceof IndieAuthError)) return;
    this.log(statusOf(error.code) < 500 ? 'warn' : 'error', error.code, error.message);
    this.emit({ ok: false, code: error.code, ...(me && { me }), error });
  }

  /** Runs a step, and reports its failure before passing it on. */
  async watch<T>(step: () => Promise<T>, me?: string): Promise<T> {
    try {
      return await step();
    } catch (error) {
      this.failure(error, me);
      throw error;
    }
  }

  /** For a request that succeeds, but cannot have the result that the app means it to have. */
  warn(topic: string, message: string): void {
    this.log('warn', topic, message);
  }

  /** Anybody can cause these, so each code gets only so many lines. */
  private log(level: keyof Logger, code: string, message: string): void {
    let window = this.windows.get(code);
    let leftOut = 0;
    if (!window || window.endsAt <= Date.now()) {
      leftOut = (window?.count ?? 0) - LINES_PER_WINDOW;
      this.windows.set(code, (window = { count: 0, endsAt: Date.now() + WINDOW_MS }));
    }
    if (++window.count > LINES_PER_WINDOW) return;
    const note = leftOut > 0 ? ` (${leftOut} earlier ones were not logged)` : '';
    this.logger?.[level](`${code}: ${message}${note}`);
  }

  private emit(event: IndieAuthEvent): void {
    // A broken metrics counter must not fail a sign-in.
    new Promise((resolve) => resolve(this.options.onEvent?.(event))).catch((error: unknown) => {
      this.logger?.error(`onEvent failed: ${oneLine(error instanceof Error ? error.message : '')}`);
    });
  }
}
