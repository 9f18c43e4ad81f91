/** Compiles the core that the unit tests run. */
export const TEST_CORE = {
  entry: 'test/unit/core/test-exports.ts',
  output: 'generated/test-core.wasm',
};

export async function setup(): Promise<void> {
  const script = new URL('../../../scripts/lib/core.mjs', import.meta.url).href;
  const { buildCore, generateReaders } = await import(script);
  await generateReaders();
  await buildCore(TEST_CORE, ['test/unit/core']);
}
