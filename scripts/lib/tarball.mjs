import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { capture } from './project.mjs';

/** Builds the npm tarball in `dir`, and returns its path. */
export function packTarball(dir) {
  mkdirSync(dir, { recursive: true });
  const output = capture('npm', ['pack', '--loglevel=error', '--pack-destination', dir]);
  return join(dir, output.split('\n').at(-1));
}
