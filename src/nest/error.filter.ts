import { Catch, type ArgumentsHost, type ExceptionFilter } from '@nestjs/common';
import { IndieAuthError } from '../errors/index.js';
import { statusOf } from '../passport/status.js';
import { replyOf, sendJson } from './platform.js';

/** Answers an `IndieAuthError` that an app's own route did not catch, instead of a bare 500. */
@Catch(IndieAuthError)
export class ErrorFilter implements ExceptionFilter {
  catch(error: IndieAuthError, host: ArgumentsHost): void {
    const reply = replyOf(host);
    if (!reply) throw error;
    sendJson(reply, statusOf(error.code), error);
  }
}
