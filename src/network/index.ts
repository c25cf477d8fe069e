export { AddressPolicy } from './address-policy.js';
export { tooLarge } from './failures.js';
export { FairSlots } from './fair-slots.js';
export { readLargeBody } from './large-body.js';
export { Lull } from './lull.js';
export {
  headerText,
  readBody,
  readStart,
  type FetchRequest,
  type FetchResponse,
  type Hop,
} from './message.js';
export { Network } from './network.js';
export type { NetworkOptions } from './options.js';
export { parseUrl, parsingCost } from './parse-url.js';
export { literalAddress } from './public-address.js';
export { currentClient } from './shares.js';
