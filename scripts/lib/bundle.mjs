import { mkdirSync } from 'node:fs';
import { join, relative } from 'node:path';
import { build } from 'esbuild';
import { ROOT, ScriptError, writeIfChanged } from './project.mjs';

/** pino's dozens of files load much sooner as part of one, and d3 cannot be required. */
const BUNDLED = ['pino', 'd3-scale'];

/** Other packages are installed beside dist/. */
const onlyBundled = {
  name: 'only-bundled',
  setup: ({ onResolve }) =>
    onResolve({ filter: /^[^./]/ }, ({ path, importer, kind }) => {
      const isBundled =
        kind === 'entry-point' ||
        BUNDLED.includes(path) ||
        relative(ROOT, importer).includes('node_modules/');
      return isBundled ? undefined : { external: true };
    }),
};

/** esbuild silently makes an enum member undefined if it counts on from another file's member. */
function refuseUndefinedEnumMember(code) {
  const member = /\["(\w+)"\] = void 0\] = /.exec(code)?.[1];
  if (member) throw new ScriptError(`the enum member ${member} has no value; give it one with =`);
}

/** Bundles each entry point into dist/NAME.js, and returns the paths. */
export async function bundle(entryPointsByName) {
  const { outputFiles } = await build({
    absWorkingDir: ROOT,
    entryPoints: entryPointsByName,
    outdir: 'dist',
    bundle: true,
    plugins: [onlyBundled],
    platform: 'node',
    target: 'node20',
    format: 'cjs',
    logLevel: 'warning',
    write: false,
  }).catch(() => {
    throw new ScriptError('the TypeScript does not build');
  });
  mkdirSync(join(ROOT, 'dist'), { recursive: true });
  return outputFiles.map(({ path, text }) => {
    refuseUndefinedEnumMember(text);
    // An unchanged bundle is left alone: a daemon or a guest may be reading it.
    writeIfChanged(path, text);
    return path;
  });
}
