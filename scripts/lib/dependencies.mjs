import { cpSync, existsSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT, readJson, run } from './project.mjs';

const lockedPackages = () =>
  Object.entries(readJson(join(ROOT, 'package-lock.json')).packages).filter(([path]) => path);

export function nodeModulesMatchLock() {
  return lockedPackages().every(([path, { version, optional }]) => {
    const manifest = join(ROOT, path, 'package.json');
    return existsSync(manifest) ? readJson(manifest).version === version : optional;
  });
}

export function installNodeModules() {
  // Under `npm install --global`, the environment says to install elsewhere.
  const here = ['--global=false', '--location=project', '--prefix', ROOT];
  // No dependency needs its install script: their binaries come as optional packages.
  run('npm', ['ci', '--include=dev', '--ignore-scripts', ...here]);
}

export function copyRuntimeDependencies(packageDir) {
  for (const [path, { dev }] of lockedPackages()) {
    if (dev || !existsSync(join(ROOT, path))) continue;
    cpSync(join(ROOT, path), join(packageDir, path), { recursive: true });
  }
}
