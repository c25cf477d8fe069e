import { HttpException, type ExecutionContext } from '@nestjs/common';
import { invalidConfig, type IndieAuthError } from '../../errors/index.js';
import {
  andThen,
  problemOf,
  statusOf,
  wordsFor,
  type Later,
  type Problem,
  type WebApp,
} from '../../web/index.js';
import { requestOf } from '../platform.js';
import { messageOf } from './messages.js';

/** A guard's constructor is not in the published types, so `new` with no arguments compiles. */
export function madeWithNew(guard: string): IndieAuthError {
  return invalidConfig(
    guard,
    `Nest must make it. Give the class itself, or \`app.get(${guard})\`.`,
  );
}

/** Throws one of Nest's own exceptions, because an app's filters know what to do with those. */
export function refuse(
  web: WebApp,
  context: ExecutionContext,
  error: IndieAuthError,
  status = statusOf(error.code),
  extra?: object,
): Later<false> {
  return andThen(problemFor(web, context, error), (problem) => {
    if (context.getType() === 'ws') return refuseMessage(problem);
    throw new HttpException({ statusCode: status, ...problem, ...extra }, status);
  });
}

/** The error with the app's hint from `text.hints`, if it has one. */
export function problemFor(
  { options }: WebApp,
  context: ExecutionContext,
  error: IndieAuthError,
): Later<Problem> {
  if (typeof options.text !== 'function') return problemOf(error, options.text ?? {});
  const request = messageOf(context)?.connection.request ?? requestOf(context);
  if (!request) return error.toJSON();
  // A function that was written for HTTP requests may trip over a handshake.
  return wordsFor(options, request).then(
    (words) => problemOf(error, words),
    () => error.toJSON(),
  );
}

let websockets: ReturnType<typeof loadWebsockets> | undefined;

async function loadWebsockets(): Promise<typeof import('@nestjs/websockets') | undefined> {
  // Not `.catch`: webpack lets a package be missing only inside `try`.
  try {
    return await import('@nestjs/websockets');
  } catch {
    return undefined;
  }
}

/**
 * A gateway reports anything but a `WsException` as an internal error. Its package is loaded only
 * here, since most apps lack it. If it cannot be found, `false` makes Nest refuse in its own words.
 */
async function refuseMessage(problem: Problem): Promise<false> {
  const loaded = await (websockets ??= loadWebsockets());
  if (!loaded) return false;
  throw new loaded.WsException({ status: 'error', ...problem });
}
