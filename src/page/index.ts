export { headersShowBotCheck } from './bot-check.js';
export { readHCard } from './h-card/representative.js';
export * from './link-list.js';
export * from './page.js';
export type { Malformed, Misplaced } from './page-notes.js';
export { readProfile, type Profile } from './profile.js';
