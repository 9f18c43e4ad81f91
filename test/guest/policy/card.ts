/** An SD card completes a request in a work item, and dm-crypt and dm-verity each add another. */
import { it } from 'vitest';
import { Card } from '../../harness/equipment';
import { isMatrixChosen } from '../../harness/matrix';
import { Limit, type Rig } from '../../harness/rig';
import { expectOnTime } from '../under-hog';

/** Far enough apart for each read to find the last one's boosts ended. */
const READS = { periodMs: 130, jobs: isMatrixChosen() ? 10 : 2 };
const SYNCS = { periodMs: 20, jobs: isMatrixChosen() ? 60 : 6 };

const SCENES = [
  { name: 'a read', task: 'direct-read --path /dev/mmcblk0', ...READS },
  { name: 'an fsync', task: `fsync --path ${Card.Dir}/synced`, ...SYNCS },
  { name: 'an fsync on dm-crypt', task: `fsync --path ${Card.CryptDir}/synced`, ...SYNCS },
  { name: 'a read on dm-verity', task: `direct-read --path ${Card.Verity}`, ...READS },
];

export function cardTests(rig: Rig): void {
  it.each(SCENES)('is on time for $name on an SD card', (scene) =>
    expectOnTime(rig, { ...scene, hogPriority: 30 }, Limit.CardMs),
  );
}
