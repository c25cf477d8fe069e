import { defineConfig } from 'vitest/config';

// These tests install from the registry, so they are not part of `npm test`.
export default defineConfig({
  test: {
    dir: 'test/package',
    include: ['*.check.ts'],
    globalSetup: ['test/package/pack.ts'],
    // Much of the time goes on waiting for the registry.
    maxWorkers: 2,
    testTimeout: 600_000,
    hookTimeout: 600_000,
  },
});
