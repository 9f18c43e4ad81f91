import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { BpfObject, LibbpfMissing } from '../../../native-bindings/libbpf';
import { LONG_BYTES } from '../../../native-bindings/libc';
import { DIST_DIR } from '../../paths';
import type { BpfLoader } from './feeds';

/** Opens the object as the daemon would, but loads nothing into the kernel. */
export function probeBpfLoader(): BpfLoader {
  if (LONG_BYTES < 8) return 'no-use';
  const path = join(DIST_DIR, 'kprio.bpf.o');
  if (!existsSync(path)) return 'no-object';
  try {
    new BpfObject(path).close();
    return 'ready';
  } catch (error) {
    return error instanceof LibbpfMissing ? 'no-libbpf' : 'no-object';
  }
}
