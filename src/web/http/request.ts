import type { IncomingHttpHeaders } from 'node:http';
import { isRecord } from '../../errors/index.js';

/** What this package reads of a request. Express's and Fastify's both fit. */
export interface HttpRequest {
  method?: string;
  url?: string;
  originalUrl?: string;
  headers: IncomingHttpHeaders;
  body?: unknown;
  ip?: string;
  user?: unknown;
}

/** The query, read from the URL because each framework's parser treats repeats differently. */
export function queryOf({ url = '' }: HttpRequest): URLSearchParams {
  const start = url.indexOf('?');
  return new URLSearchParams(start < 0 ? '' : url.slice(start));
}

/** The path as the app received it. */
export function pathOf({ originalUrl, url }: HttpRequest): string {
  return (originalUrl ?? url ?? '').split('?', 1)[0] ?? '';
}

export function isForm({ headers }: HttpRequest): boolean {
  return /^application\/x-www-form-urlencoded[ \t]*(?:;|$)/i.test(headers['content-type'] ?? '');
}

export function fieldOf({ body }: HttpRequest, name: string): unknown {
  return isRecord(body) && Object.hasOwn(body, name) ? body[name] : undefined;
}

/** Whether `Accept` names this very type. A wildcard names none. */
export function accepts(request: HttpRequest, type: string): boolean {
  return (request.headers.accept ?? '').split(',').some((range) => {
    const [name, ...parameters] = range.split(';').map((part) => part.trim().toLowerCase());
    return name === type && !parameters.some((parameter) => /^q=0(?:\.0*)?$/.test(parameter));
  });
}
