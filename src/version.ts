/** Which build this is. */
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { DIST_DIR } from './paths';

export { version } from '../package.json';

function readCommit(): string {
  try {
    return readFileSync(join(DIST_DIR, 'commit'), 'utf8').trim();
  } catch {
    return 'unknown';
  }
}

/** Read at the start, since an upgrade replaces the file under a running daemon. */
export const commit: string = readCommit();
