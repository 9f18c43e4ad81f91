import { copyFileSync, mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT, capture, run, untar } from './project.mjs';

/** Builds the npm tarball in `dir`, and returns its path. */
export function packTarball(dir) {
  mkdirSync(dir, { recursive: true });
  const output = capture('npm', ['pack', '--loglevel=error', '--pack-destination', dir]);
  return join(dir, output.split('\n').at(-1));
}

/** Unpacks the tarball into `dir` with the locked dependencies, built for `arch`. */
export function unpackWithDependencies(tarball, arch, dir) {
  mkdirSync(dir, { recursive: true });
  untar(tarball, dir);
  copyFileSync(join(ROOT, 'package-lock.json'), join(dir, 'package-lock.json'));
  const flags = ['--omit=dev', '--ignore-scripts', '--prefer-offline', '--loglevel=error'];
  run('npm', ['ci', ...flags, '--os=linux', `--cpu=${arch}`], { cwd: dir });
}
