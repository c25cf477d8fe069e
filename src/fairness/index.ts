export * from './clock.js';
export { FairSlots, type Owner } from './fair-slots.js';
export { Lull } from './lull.js';
export { pacer, PIECE_BYTES, type Paced } from './pacer.js';
export { currentClient, overloaded, Shares, type Lane } from './shares.js';
