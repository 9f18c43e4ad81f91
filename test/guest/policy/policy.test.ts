/** What the policies do, on each feed. One guest and one daemon serve all of it. */
import { describe } from 'vitest';
import { POLICIES } from '../../../src/protocol/names';
import { CARD_VOLUMES, makeCrypt, makeExt4, SD_CARD } from '../../harness/equipment';
import { isMatrixChosen } from '../../harness/matrix';
import { inGuest, withConfig, withDaemon, withPolicy } from '../../harness/suite';
import { explainDeviceTests } from '../explain-devices';
import { NO_PERIODIC_WRITEBACK, SLOW_DISK } from '../fixtures';
import { bystanderTests } from './bystanders';
import { cardTests } from './card';
import { GUARD_CONFIG, guardTests } from './guards';
import { harmTests, stockHarmTests } from './harm';
import { holderTests } from './holder';
import { inputTests } from './input';
import { lifeCycleTests } from './life-cycle';
import { pageRatioTests } from './page-ratio';
import { scenarioTests } from './play';
import { sideEffectTests } from './side-effects';
import { starvationTests, stockTests } from './starvation';

/** /dev/vdf, on which every read fails. */
const brokenDisk = [
  '-drive',
  'id=broken,if=none,rerror=report,driver=raw,file.driver=blkdebug,file.image.driver=null-co,file.inject-error.0.event=read_aio',
  ...['-device', 'virtio-blk-pci,drive=broken'],
];

const guest = {
  disks: [
    { mount: '/mnt' },
    { instant: true },
    { instant: true },
    SLOW_DISK,
    { sizeMb: 32 },
    SD_CARD,
  ],
  qemuArgs: brokenDisk,
  memoryMb: 768,
  spareUart: true,
  nicPair: true,
  // A burst from outside raises no transmit interrupts, whose thread at 50 would take the CPU.
  kernelArgs: ['virtio_net.napi_tx=0'],
  setUp: `
    ${NO_PERIODIC_WRITEBACK}
    ${makeCrypt('crypt', '/dev/vde')}
    modprobe loop; truncate -s 32M /mnt/backing; losetup /dev/loop0 /mnt/backing
    ${makeExt4('/dev/mapper/crypt', '/tmp/crypt')}
    ${makeExt4('/dev/loop0', '/tmp/loop')}
    ${CARD_VOLUMES}
    sync`,
};

inGuest(
  [
    ['6.12', 'ebpf'],
    ['6.1', 'tracefs'],
  ],
  guest,
  (rig) => {
    describe('no daemon', () => {
      stockTests(rig);
      stockHarmTests(rig);
    });

    withDaemon(rig, {}, () => {
      for (const policy of POLICIES) {
        withPolicy(rig, policy, () => {
          // First, while the daemon has learned nothing.
          if (policy === 'adaptive') describe('input', () => inputTests(rig));
          if (policy !== 'max' || isMatrixChosen()) cardTests(rig);
          describe('scenarios', () => scenarioTests(rig, policy));
          describe('harm', () => harmTests(rig, policy));
          if (policy !== 'max') describe('starvation', () => starvationTests(rig, policy));
          if (policy === 'max') describe('side effects', () => sideEffectTests(rig));
          if (policy === 'adaptive') holderTests(rig);
          if (policy === 'adaptive') describe('bystanders', () => bystanderTests(rig));
          if (policy === 'adaptive' && (rig.feed === 'ebpf' || isMatrixChosen()))
            explainDeviceTests(rig);
          if (policy !== 'weighted') return;
          pageRatioTests(rig);
          describe('life cycle', () => lifeCycleTests(rig));
        });
      }
      // The guards are the engine's, whatever the feed, and they take long.
      if (rig.feed === 'ebpf' || isMatrixChosen())
        withConfig(rig, 'guards', GUARD_CONFIG, () => guardTests(rig));
    });
  },
);
