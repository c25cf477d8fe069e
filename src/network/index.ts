export { AddressPolicy } from './address/address-policy.js';
export { readLargeBody } from './large-body.js';
export { readBody, readStart, type FetchRequest, type FetchResponse, type Hop } from './message.js';
export { Network } from './network.js';
export type { NetworkOptions } from './options.js';
export { literalAddress } from './address/public-address.js';
