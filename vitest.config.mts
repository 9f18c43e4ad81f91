import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    maxWorkers: 2,
    projects: [
      { test: { name: 'unit', include: ['test/unit/**/*.test.ts'], testTimeout: 30_000 } },
      {
        test: {
          name: 'guest',
          include: ['test/guest/**/*.test.ts'],
          globalSetup: 'test/harness/global-setup.ts',
          testTimeout: 300_000,
          // A boot may have to wait for another run's guest to end.
          hookTimeout: 1_800_000,
          // After the unit tests, which would otherwise compete with the guests for the cores.
          sequence: { groupOrder: 1 },
        },
      },
    ],
  },
});
