export { TokenVault, type Grant, type GrantOptions } from './token-vault.js';
