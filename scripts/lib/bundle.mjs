import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { build } from 'esbuild';
import { ROOT, ScriptError } from './project.mjs';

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
    packages: 'external',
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
    if (!existsSync(path) || readFileSync(path, 'utf8') !== text) writeFileSync(path, text);
    return path;
  });
}
