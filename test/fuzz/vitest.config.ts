import { defineConfig } from 'vitest/config';
import { resolve } from '../../vitest.config.js';

// The properties that `npm test` tries briefly with one seed, each for a time and with a new seed.
export default defineConfig({
  resolve,
  test: {
    include: ['test/fuzz/*.test.ts', 'test/client/properties.test.ts'],
    env: { FUZZ_SECONDS: process.env.FUZZ_SECONDS ?? '10' },
    testTimeout: 0,
  },
});
