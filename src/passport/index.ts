export { authenticate, responseOf, type PassportActions } from './authenticate.js';
