import { availableParallelism } from 'node:os';
import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';

const src = fileURLToPath(new URL('src', import.meta.url));

/** Tests that change their process for good, as by loading a library that patches `http`. */
const ALONE = 'test/**/*.alone.test.ts';

export const resolve = {
  alias: [
    { find: /^nestjs-indieauth$/, replacement: `${src}/nest/index.ts` },
    { find: /^nestjs-indieauth\/(client|passport)$/, replacement: `${src}/$1/public.ts` },
    { find: /^nestjs-indieauth\/([\w-]+)$/, replacement: `${src}/$1/index.ts` },
  ],
};

const workers = {
  // Only a new process reads NODE_EXTRA_CA_CERTS, which the global set-up sets.
  pool: 'forks',
  // V8 would spend longer on optimising PGlite's WebAssembly than the tests spend in it.
  execArgv: ['--liftoff-only'],
  testTimeout: 30_000,
  hookTimeout: 60_000,
};

export default defineConfig({
  test: {
    globalSetup: ['test/support/issue-certificates.ts'],
    // One more than there are cores, since some tests mostly wait.
    maxWorkers: Math.min(availableParallelism() + 1, 6),
    projects: [
      { resolve, test: { ...workers, name: 'alone', include: [ALONE] } },
      {
        resolve,
        test: {
          ...workers,
          name: 'shared',
          include: ['test/**/*.test.ts'],
          exclude: [ALONE],
          // Loading Nest and TypeORM takes longer than the tests of most files.
          isolate: false,
          setupFiles: ['test/support/clean-slate.ts'],
        },
      },
    ],
  },
});
