export { IndieAuthError, type IndieAuthErrorCode } from '../errors/index.js';
export type { NetworkOptions } from '../network/options.js';
export type { Attempt } from './authorization-request.js';
export {
  IndieAuthClient,
  type BeginOptions,
  type BeginResult,
  type SignInResult,
} from './client.js';
export type { Discovery, Redirect, Server } from './discovery/discovery.js';
export type { IndieAuthClientOptions } from './options.js';
export type { Rels } from './page/link-list.js';
export type { Profile } from './profile.js';
export type { ResourceRequest, ResourceResponse } from './resource.js';
export type { IssuedToken, Tokens } from './tokens.js';
