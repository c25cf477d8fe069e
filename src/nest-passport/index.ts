export { IndieAuthPassportGuard } from './passport.guard.js';
export { IndieAuthPassportStrategy } from './passport.strategy.js';
