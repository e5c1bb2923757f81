import { defineConfig } from 'vitest/config';
import system from '../vitest.config.js';

// ../mount.test.ts runs these.
export default defineConfig({
  test: { ...system.test, include: ['tests/system/mount/*.mounted.ts'], testTimeout: 150_000 },
});
