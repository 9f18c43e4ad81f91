import { execFileSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { BPF_FLAGS } from '../../../scripts/lib/native.mjs';

test('clang may not assume that a signed hash or count in the BPF programs never wraps', () => {
  const unoptimised = ['-S', '-emit-llvm', '-Xclang', '-disable-llvm-passes', '-o', '-'];
  const args = [...BPF_FLAGS, ...unoptimised, 'native-bindings/bpf/kprio.bpf.c'];
  const code = execFileSync('clang', args, { encoding: 'utf8', maxBuffer: 1 << 26 });
  // `nsw` is that assumption: no signed wrap.
  expect(code.match(/= (add|sub) nsw .*/g)).toBeNull();
  expect(code).toContain('= add i32');
});
