import { Inject, Injectable, Logger } from '@nestjs/common';
import { IndieAuthError, oneLine } from '../errors/index.js';
import { statusOf } from '../passport/status.js';
import type { IndieAuthEvent, IndieAuthModuleOptions } from './options.js';
import { OPTIONS } from './settings.js';

export const logger = new Logger('IndieAuth');

/** Logs each success and failure with its code, and shows it to the app's `onEvent`. */
@Injectable()
export class Reporter {
  constructor(@Inject(OPTIONS) private readonly options: IndieAuthModuleOptions) {}

  success(code: (IndieAuthEvent & { ok: true })['code'], me?: string): void {
    logger.log(me ? `${code}: ${oneLine(me)}` : code);
    this.emit({ ok: true, code, ...(me && { me }) });
  }

  /** Errors that are not this package's are the app's own, and Nest's filters report those. */
  failure(error: unknown, me?: string): void {
    if (!(error instanceof IndieAuthError)) return;
    logger[statusOf(error.code) < 500 ? 'warn' : 'error'](`${error.code}: ${error.message}`);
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

  private emit(event: IndieAuthEvent): void {
    // A broken metrics counter must not fail a sign-in.
    new Promise((resolve) => resolve(this.options.onEvent?.(event))).catch((error: unknown) => {
      logger.error(`onEvent failed: ${oneLine(error instanceof Error ? error.message : '')}`);
    });
  }
}
