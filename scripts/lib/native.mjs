// Compiles the C: the BPF object and the benchmark's workload program.
import { spawnSync } from 'node:child_process';
import { readdirSync, renameSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { ARCHITECTURES } from './architectures.mjs';
import { ROOT, isOnPath, run } from './project.mjs';

const filesIn = (dir) => readdirSync(join(ROOT, dir)).map((name) => join(dir, name));

function canInclude(compiler, header) {
  const input = `#include <${header}>\n`;
  return spawnSync(compiler, ['-E', '-x', 'c', '-o', '/dev/null', '-'], { input }).status === 0;
}

/** Hashes and counts are signed, and wrap. */
export const BPF_FLAGS = ['-O2', '-g', '-Wall', '-fwrapv', '-target', 'bpf', '-mcpu=v3'];

export const bpfObject = {
  output: 'dist/kprio.bpf.o',
  sourceDir: 'native-bindings/bpf',
  generated: ['generated/feed-tables.h'],
  needs: 'clang, llvm-strip and the libbpf headers',
  without: 'kprio will use the tracefs feed',
  canBuild: () => isOnPath('llvm-strip') && canInclude('clang', 'bpf/bpf_helpers.h'),
  compile(output) {
    const source = join(this.sourceDir, 'kprio.bpf.c');
    // -g gives the BTF that CO-RE needs; the DWARF that comes with it is then dropped.
    run('clang', [...BPF_FLAGS, '-fdebug-compilation-dir=.', '-c', source, '-o', output]);
    run('llvm-strip', ['-g', output]);
  },
};

export function workloadProgram(arch) {
  const compiler = arch === process.arch ? 'cc' : ARCHITECTURES[arch].crossCompiler;
  return {
    output: `dist/kprio-load-${arch}`,
    sourceDir: 'bench/workloads',
    needs: `${compiler} and the C library's headers`,
    without: '`kprio bench` will not run',
    canBuild: () => canInclude(compiler, 'pthread.h'),
    compile(output) {
      const sources = filesIn(this.sourceDir).filter((file) => file.endsWith('.c'));
      // Linked dynamically, so that the packages carry no copy of glibc. `-z now` keeps symbol
      // look-ups out of the timed loops.
      const flags = ['-O2', '-Wall', '-D_FILE_OFFSET_BITS=64', '-pthread', '-s', '-Wl,-z,now'];
      // gcc cannot tell the length of the hog's run of nops, and Thumb's short branches fall short.
      if (arch === 'arm') flags.push('-marm');
      run(compiler, [...flags, ...sources, '-o', output]);
    },
  };
}

export function isUpToDate({ output, sourceDir, generated = [] }) {
  const changedAt = (path) => statSync(join(ROOT, path), { throwIfNoEntry: false })?.mtimeMs ?? 0;
  const recipeChangedAt = statSync(fileURLToPath(import.meta.url)).mtimeMs;
  const inputs = [sourceDir, ...filesIn(sourceDir), ...generated];
  return changedAt(output) > Math.max(recipeChangedAt, ...inputs.map(changedAt));
}

/** A failed or interrupted compile leaves nothing that looks finished. */
export function compile(target) {
  const unfinished = `${target.output}.partial`;
  target.compile(unfinished);
  renameSync(join(ROOT, unfinished), join(ROOT, target.output));
}
