// Compiles the real-time core to WebAssembly, and makes the readers of its tables.
import { mkdirSync, readdirSync, readFileSync, renameSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { ROOT, ScriptError, writeIfChanged } from './project.mjs';

const BPF_DIR = 'native-bindings/bpf';
const GENERATED_DIR = 'generated';
export const CORE = { entry: 'src/core/exports.ts', output: 'dist/core.wasm' };

const OPTIONS = [
  '-O3',
  // The smallest runtime. Its allocator is left out unless some code allocates, which fails the build.
  ...['--runtime', 'stub'],
  // A failed assertion is a trap, and the names of the functions stay for its report.
  ...['--use', 'abort=', '--debug'],
  // For the atomic operations on tables that the kernel writes too.
  ...['--enable', 'threads'],
  '--importMemory',
];

const changedAt = (path) => statSync(join(ROOT, path), { throwIfNoEntry: false })?.mtimeMs ?? 0;

/** A directory's own time covers a file that has gone from it. */
const newestIn = (dirs) =>
  Math.max(
    ...dirs.flatMap((dir) =>
      ['', ...readdirSync(join(ROOT, dir), { recursive: true })].map((name) =>
        changedAt(join(dir, name)),
      ),
    ),
  );

export async function generateReaders() {
  const { readLayout } = await import('./layout.mjs');
  const { rowsForBpf } = await import('./rows-for-bpf.mjs');
  const { rowsForNode } = await import('./rows-for-node.mjs');
  const layout = readLayout();
  const programText = readdirSync(join(ROOT, BPF_DIR))
    .map((name) => readFileSync(join(ROOT, BPF_DIR, name), 'utf8'))
    .join('');
  mkdirSync(join(ROOT, GENERATED_DIR), { recursive: true });
  writeIfChanged(join(ROOT, GENERATED_DIR, 'rows.ts'), rowsForNode(layout));
  writeIfChanged(join(ROOT, GENERATED_DIR, 'feed-tables.h'), rowsForBpf(layout, programText));
}

/** Gives the module's bytes. */
export async function compileCore(entry) {
  const { default: asc } = await import('assemblyscript/asc');
  let allocates = false;
  let binary;
  const { error, stderr } = await asc.main([entry, '--outFile', 'core.wasm', ...OPTIONS], {
    readFile: (name) => (changedAt(name) ? readFileSync(join(ROOT, name), 'utf8') : null),
    writeFile: (_name, contents) => void (binary = contents),
    transforms: [
      {
        afterCompile: (module) =>
          void (allocates = module.getFunction('~lib/rt/stub/__alloc') !== 0),
      },
    ],
  });
  const messages = stderr.toString();
  if (error || messages !== '')
    throw new ScriptError(`the core does not compile:\n${messages || error}`);
  if (allocates)
    throw new ScriptError(
      'the core allocates: use no "new", array, closure or joined string in it (see docs/hacking.md)',
    );
  return binary;
}

/** Unless it is up to date. `dirs` hold its sources beyond the core's. */
export async function buildCore({ entry, output }, dirs = []) {
  if (changedAt(output) > newestIn(['src/core', 'scripts/lib', ...dirs])) return;
  const binary = await compileCore(entry);
  const unfinished = join(ROOT, `${output}.${process.pid}.partial`);
  mkdirSync(dirname(unfinished), { recursive: true });
  writeFileSync(unfinished, binary);
  renameSync(unfinished, join(ROOT, output));
}
