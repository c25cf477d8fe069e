/** What an app should be told at start-up about `callbackPerServer`, if anything. */
export function mixUpWarning(
  { clientId, redirectUri }: { clientId: string; redirectUri: string },
  callbackPerServer: boolean | undefined,
): string | undefined {
  const callback = new URL(redirectUri);
  if (callbackPerServer === undefined) {
    const below = `${callback.pathname.replace(/\/$/, '')}/:server`;
    return `\`callbackPerServer\` is not set. Without it, a hostile site that a person types into your form can sign in as them, if their IndieAuth server sends no \`iss\`. Many send none. Set it to true: callbacks then also come to ${below}, so add that path wherever you list or serve ${callback.pathname}. Set it to false to accept the risk.`;
  }
  const { origin } = new URL(clientId);
  if (!callbackPerServer || origin === callback.origin) return undefined;
  return `\`callbackPerServer\` is on, but \`clientId\` is at ${origin} and the callback is at ${callback.origin}. Servers such as Taproot and Indiekit then accept only the callbacks that the page of \`clientId\` lists, and it cannot list one for each server. Use a \`clientId\` at ${callback.origin}, or set \`callbackPerServer: false\`.`;
}
