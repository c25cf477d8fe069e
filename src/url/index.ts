export * from './header-text.js';
export * from './parse-url.js';
export * from './web-url.js';
