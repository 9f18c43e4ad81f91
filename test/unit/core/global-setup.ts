/** Compiles the core that the unit tests run. */
import { importScript } from './scripts';

export const TEST_CORE = {
  entry: 'test/unit/core/test-exports.ts',
  output: 'generated/test-core.wasm',
};

export async function setup(): Promise<void> {
  const { buildCore, generateReaders } = await importScript('core');
  await generateReaders();
  await buildCore(TEST_CORE, ['test/unit/core']);
}
