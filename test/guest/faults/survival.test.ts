/** The faults that need no special machine share one guest. */
import { describe } from 'vitest';
import { isMatrixChosen } from '../../harness/matrix';
import { identityTests } from './identity';
import { killTests } from './kills';
import { pressureTests } from './pressure';
import { refusalTests } from './refusals';
import { restartTests } from './restarts';
import { onEachFeed } from './scene';
import { stateFileTests } from './state-file';

onEachFeed(['6.12', 'ebpf'], { memoryMb: 384, disks: [{ mount: '/mnt' }, {}, {}] }, (scene) => {
  describe('refusals', () => refusalTests(scene));
  describe('state file', () => stateFileTests(scene));
  describe('kills', () => killTests(scene));
  if (!isMatrixChosen()) return;
  describe('restarts', () => restartTests(scene));
  describe('identity', () => identityTests(scene));
  // Last, since it empties the page cache.
  describe('pressure', () => pressureTests(scene));
});
