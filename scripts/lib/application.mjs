// What the archive and the .debs share: the npm tarball with its locked dependencies, for one CPU.
import { copyFileSync, mkdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { ARCHITECTURES } from './architectures.mjs';
import { ROOT, run, untar } from './project.mjs';

/** The parts of the dependencies that are never loaded. */
const UNUSED = [
  ...['koffi/doc', 'koffi/lib', 'koffi/vendor', '@koromix/*/musl_*'],
  ...['koffi/src/koffi/src/abi', 'koffi/src/koffi/src/*.cc', 'koffi/src/koffi/src/*.hh'],
  ...['*/test', '*/docs', '*/benchmarks', '*/examples', '*/.github', '.bin', '.package-lock.json'],
];

export function unpackApplication(tarball, arch, dir) {
  mkdirSync(dir, { recursive: true });
  untar(tarball, dir);
  copyFileSync(join(ROOT, 'package-lock.json'), join(dir, 'package-lock.json'));
  const flags = ['--omit=dev', '--ignore-scripts', '--prefer-offline', '--loglevel=error'];
  run('npm', ['ci', ...flags, '--os=linux', `--cpu=${arch}`], { cwd: dir });
  run('sh', ['-c', `rm -rf ${UNUSED.join(' ')}`], { cwd: join(dir, 'node_modules') });
  rmSync(join(dir, 'package-lock.json'));
  for (const other of Object.keys(ARCHITECTURES).filter((name) => name !== arch)) {
    rmSync(join(dir, `dist/kprio-load-${other}`));
  }
}

/** Takes away what a tree owes to the builder's umask, directory and clock. */
export function normalize(dir, time) {
  run('chmod', ['-R', 'u=rwX,go=rX,a-s', dir]);
  run('find', [dir, '-exec', 'touch', '-h', '-d', `@${epochOf(time)}`, '{}', '+']);
}

export const epochOf = (time) => String(Math.floor(time / 1000));
