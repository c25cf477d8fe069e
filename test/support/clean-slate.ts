import { afterAll, vi } from 'vitest';

// Test files take turns in one process. Each loads src/, examples/ and test/ afresh, and shares
// only Node and node_modules with the others. Vitest itself removes a file's spies.
afterAll(() => {
  vi.useRealTimers().unstubAllEnvs().unstubAllGlobals().resetModules();
});
