import { readFileSync } from 'node:fs';
import binaryen from 'assemblyscript/binaryen';
import { TEST_CORE } from './global-setup';
import { TestCore } from './test-core';

/** A core that calls back before each store to memory, which is every moment at which a kill could find it. */
export function coreThatReportsStores(beforeStore: () => void): TestCore {
  const rewritten = binaryen.readBinary(readFileSync(TEST_CORE.output));
  rewritten.setFeatures(binaryen.Features.Atomics | binaryen.Features.BulkMemoryOpt);
  rewritten.runPasses(['instrument-memory']);
  const module = new WebAssembly.Module(Buffer.from(rewritten.emitBinary()));
  rewritten.dispose();
  // Each hook has to give its last argument back.
  const hookFor =
    (name: string) =>
    (...args: unknown[]): unknown => {
      if (name === 'store_ptr') beforeStore();
      return args.at(-1);
    };
  const hooks = WebAssembly.Module.imports(module).map(({ name }) => [name, hookFor(name)]);
  return new TestCore(module, Object.fromEntries(hooks));
}
