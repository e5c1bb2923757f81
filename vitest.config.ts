import { defineConfig } from 'vitest/config';

// Tests import the built package by name, as users do, and Node runs it untransformed.
export default defineConfig({
  test: {
    include: ['tests/**/*.test.ts'],
    exclude: ['tests/system'],
    setupFiles: ['tests/setup.ts'],
    testTimeout: 120_000,
    hookTimeout: 120_000,
    maxWorkers: '100%',
    server: { deps: { external: [/\/dist\//] } },
  },
});
