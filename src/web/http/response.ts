/** Node's response, which Express extends, or Fastify's reply. */
export type HttpResponse =
  | { appendHeader(name: string, value: string): unknown }
  | { header(name: string, value: string): unknown };

/** What Express's response and Fastify's reply have in common. */
export interface Reply {
  status(code: number): Reply;
  header(name: string, value: string): Reply;
  getHeader(name: string): unknown;
  send(body?: string): unknown;
  headersSent?: boolean;
  sent?: boolean;
}

export function asReply(response: HttpResponse): Reply {
  return response as Reply;
}

/** Whether the app has sent its own answer, as `onSignIn` may. */
export function isAnswered(response: HttpResponse): boolean {
  const { headersSent, sent } = asReply(response);
  return headersSent === true || sent === true;
}

export function sendJson(reply: Reply, status: number, body: object): void {
  reply
    .status(status)
    .header('content-type', 'application/json; charset=utf-8')
    .header('x-content-type-options', 'nosniff')
    .send(JSON.stringify(body));
}
