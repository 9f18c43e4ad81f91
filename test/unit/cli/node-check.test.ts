import { afterEach, expect, test, vi } from 'vitest';
import { checkNode } from '../../../src/cli/checks/node';

vi.mock(import('../../../src/paths'), async (original) => ({
  ...(await original()),
  DIST_DIR: `${process.cwd()}/dist`,
}));

afterEach(() => void vi.unstubAllEnvs());

const NODE = `Node ${process.versions.node}`;

test('this Node passes, whatever options are set for other programs', () => {
  vi.stubEnv('NODE_OPTIONS', '--jitless');
  expect(checkNode()).toMatchObject({
    check: 'node',
    level: 'ok',
    summary: expect.stringContaining(NODE),
  });
});

test.each([
  ['--jitless', 'has no WebAssembly'],
  ['--require /no/such/file', 'cannot run the real-time loop (Error: Cannot find module'],
])('with KPRIO_NODE_OPTIONS=%s, it %s', (options, fault) => {
  vi.stubEnv('KPRIO_NODE_OPTIONS', options);
  expect(checkNode()).toMatchObject({
    check: 'node',
    level: 'warn',
    summary: expect.stringContaining(`${NODE} ${fault}`),
    fix: expect.stringContaining('without KPRIO_NODE_OPTIONS'),
  });
});
