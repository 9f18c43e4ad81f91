import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/portability/*.test.ts'],
    maxWorkers: 2,
    testTimeout: 600_000,
    // The first run downloads the kernels and the root.
    hookTimeout: 1_800_000,
  },
});
