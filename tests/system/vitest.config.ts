import { defineConfig } from 'vitest/config';
import common from '../../vitest.config.js';

// One file at a time: each starts runtimes and servers that take the whole machine.
export default defineConfig({
  test: {
    ...common.test,
    include: ['tests/system/**/*.test.ts'],
    exclude: ['**/node_modules'],
    testTimeout: 600_000,
    hookTimeout: 600_000,
    fileParallelism: false,
  },
});
