import type { ServerResponse } from 'node:http';
import type { ExecutionContext } from '@nestjs/common';

type Response = Pick<ServerResponse, 'headersSent' | 'hasHeader' | 'setHeader'>;
/** Express's response, which is Node's, or Fastify's reply. */
type Reply = Partial<Response> & { raw?: Response };

/** Apollo on Express, or Mercurius. Apollo on Fastify hides the reply, but says `no-store` itself. */
type GraphqlContext = { req?: { res?: Reply }; reply?: Reply } | undefined;

/**
 * Keeps shared caches from showing one person's answer to the next. The header goes on Node's own
 * response, so that `@Header()` and whatever else the app sets later replaces it.
 */
export function keepFromSharedCaches(context: ExecutionContext): void {
  const reply = replyBehind(context);
  const response = reply?.raw ?? reply;
  if (response?.headersSent !== false || response.hasHeader?.('cache-control')) return;
  response.setHeader?.('cache-control', 'private');
}

function replyBehind(context: ExecutionContext): Reply | undefined {
  const type = context.getType<string>();
  if (type === 'http') return context.getArgByIndex<Reply | undefined>(1);
  const graphql = type === 'graphql' ? context.getArgByIndex<GraphqlContext>(2) : undefined;
  return graphql?.req?.res ?? graphql?.reply;
}
