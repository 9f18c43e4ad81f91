import { defineConfig } from 'vitest/config';
import { BaseSequencer, type TestSpecification } from 'vitest/node';
import { isMatrixChosen } from './test/harness/matrix';
import { PATIENCE_MS } from './test/harness/poll';

/** A long file that started last would leave the other guest slot empty. The rest follow these. */
const LONGEST_FIRST = [
  'policy/policy',
  'faults/survival',
  'bound',
  'systemd',
  'package',
  'two-cpus',
  'service-reports',
  'service-config',
  'start-stop',
  'faults/overload',
  'faults/hardware',
  'devices',
  'shortage',
  'tracefs',
  'search',
];

/** CI has no time for these. */
const MATRIX_ONLY = [
  'kernels',
  'export',
  'faults/hardware',
  'faults/overload',
  'service-reports',
  'feeds',
  'io-class',
  'bench',
];

class LongestFirst extends BaseSequencer {
  override async sort(files: TestSpecification[]): Promise<TestSpecification[]> {
    const rank = ({ moduleId }: TestSpecification): number => {
      const index = LONGEST_FIRST.findIndex((name) => moduleId.endsWith(`/guest/${name}.test.ts`));
      return index < 0 ? LONGEST_FIRST.length : index;
    };
    return (await super.sort(files)).sort((a, b) => rank(a) - rank(b));
  }
}

export default defineConfig({
  test: {
    maxWorkers: 2,
    sequence: { sequencer: LongestFirst },
    projects: [
      {
        test: {
          name: 'unit',
          include: ['test/unit/**/*.test.ts'],
          globalSetup: 'test/unit/core/global-setup.ts',
          testTimeout: 30_000,
        },
      },
      {
        test: {
          name: 'guest',
          include: ['test/guest/**/*.test.ts'],
          exclude: isMatrixChosen() ? [] : MATRIX_ONLY.map((name) => `test/guest/${name}.test.ts`),
          globalSetup: 'test/harness/global-setup.ts',
          testTimeout: 600_000,
          expect: { poll: { timeout: PATIENCE_MS, interval: 100 } },
          // A boot may have to wait for another run's guest to end.
          hookTimeout: 1_800_000,
          // After the unit tests, which would otherwise compete with the guests for the cores.
          sequence: { groupOrder: 1 },
        },
      },
    ],
  },
});
