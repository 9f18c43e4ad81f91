// A package that is bundled leaves its directory behind, so its licence has to come along.
import { readFileSync, readdirSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { ROOT, ScriptError, readJson } from './project.mjs';

/** esbuild heads each module with its path. */
const PACKAGE_DIR = /^\/\/ (\S*node_modules\/(?:@[^/\s]+\/)?[^/\s]+)\//gm;

function notice(dir) {
  const { name, version } = readJson(join(dir, 'package.json'));
  const file = readdirSync(dir).find((entry) => /^licen[cs]e/i.test(entry));
  if (!file) throw new ScriptError(`${name} is bundled, and has no licence file`);
  return `==== ${name} ${version}\n\n${readFileSync(join(dir, file), 'utf8').trim()}\n`;
}

/** The licence of each npm package that has code in these bundles. */
export function bundledLicenses(bundles) {
  const dirs = bundles.flatMap((path) =>
    Array.from(readFileSync(path, 'utf8').matchAll(PACKAGE_DIR), ([, dir]) => resolve(ROOT, dir)),
  );
  return [...new Set(dirs)].sort().map(notice).join('\n');
}
