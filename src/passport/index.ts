export * from './public.js';
export { authenticate, responseOf, type PassportActions } from './authenticate.js';
