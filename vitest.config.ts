import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';

const src = fileURLToPath(new URL('src', import.meta.url));

export default defineConfig({
  resolve: {
    alias: [
      { find: /^nestjs-indieauth$/, replacement: `${src}/nest/index.ts` },
      { find: /^nestjs-indieauth\/(client|passport)$/, replacement: `${src}/$1/public.ts` },
      { find: /^nestjs-indieauth\/([\w-]+)$/, replacement: `${src}/$1/index.ts` },
    ],
  },
  test: {
    include: ['test/**/*.test.ts'],
    globalSetup: ['test/support/issue-certificates.ts'],
    // Only a new process reads NODE_EXTRA_CA_CERTS, which the set-up sets.
    pool: 'forks',
    testTimeout: 30_000,
    hookTimeout: 60_000,
  },
});
