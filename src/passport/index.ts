export { answerThrough, failureOf, hasJustFailed } from './authenticate.js';
export { install, moduleOf, ModuleStrategy, PASSPORT_GUARD } from './module-strategy.js';
