export { checkOptions, configuredUrl, invalidConfig, is, isRecord, isWhole } from './config.js';
export { IndieAuthError, tooLarge, type IndieAuthErrorCode } from './error.js';
export { codeOf, cut, oneLine, quote, redact } from './text.js';
