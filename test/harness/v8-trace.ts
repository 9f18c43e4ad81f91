/** What V8 does in the reactor, seen from outside. */
import { expect } from 'vitest';

/** To preload. V8 in the reactor then prints each collection, and each function of the core that it compiles. */
export const TRACE_V8 = `
  if (!process.argv[1].endsWith('service.js'))
    require('v8').setFlagsFromString('--trace-gc --trace-wasm-compilation-times');`;

/** It must have printed both kinds of line before the daemon was ready, and nothing since. */
export function expectQuietV8(stdout: string): void {
  const [start, run] = stdout.split(/^.*"msg":"ready".*\n/m);
  expect(start).toMatch(/Scavenge|Mark-Compact/);
  expect(start).toMatch(/Compiled function/);
  expect(run.split('\n').filter((line) => !/^(\{.*\})?$/.test(line))).toEqual([]);
}
