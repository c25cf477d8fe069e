export const OPTIONS = Symbol('IndieAuth options');
export const WEB_APP = Symbol('IndieAuth web app');
/** The `network` option as a provider, for a test of a whole app to override. */
export const INDIEAUTH_NETWORK = Symbol('IndieAuth network options');
