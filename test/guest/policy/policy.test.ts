/** What the policies do, on each feed. One guest and one daemon serve all of it. */
import { describe } from 'vitest';
import { Card, CARD_VOLUMES, makeCrypt, makeExt4, SD_CARD } from '../../harness/equipment';
import { isMatrixChosen } from '../../harness/matrix';
import { inGuest, withConfig, withDaemon, withPolicy, withThrottling } from '../../harness/suite';
import { explainDeviceTests } from '../explain-devices';
import { NO_PERIODIC_WRITEBACK, SLOW_DISK } from '../fixtures';
import { boostIncidentTests } from '../recorder/boosts';
import { bystanderTests } from './bystanders';
import { cardTests } from './card';
import { exitTests } from './exit';
import { GUARD_CONFIG, guardTests } from './guards';
import { harmTests, stockHarmTests } from './harm';
import { holderTests } from './holder';
import { lastingHogInputTests, inputTests } from './input';
import { lifeCycleTests } from './life-cycle';
import { lockTests } from './locks';
import { pageRatioTests } from './page-ratio';
import { scenarioTests } from './play';
import { pollingTests, spinnerAtCeilingTests } from './polling';
import { sideEffectTests } from './side-effects';
import { stackedDiskTests } from './stacked';
import { lastingHogTests, starvationTests, stockTests } from './starvation';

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
    ${makeExt4('/dev/mapper/crypt', '/tmp/crypt')}
    ${CARD_VOLUMES}
    modprobe loop; truncate -s 12M ${Card.Dir}/backing; losetup /dev/loop0 ${Card.Dir}/backing
    ${makeExt4('/dev/loop0', '/tmp/loop')}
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
      withPolicy(rig, 'adaptive', () => {
        withThrottling(rig, () => {
          // First, while the daemon has learned nothing.
          describe('input', () => inputTests(rig));
          // Before any flood, since tracefs records no incident until it has caught up with one.
          describe('recorder', () => boostIncidentTests(rig, '/tmp/crypt'));
          cardTests(rig);
          describe('scenarios', () => scenarioTests(rig, 'adaptive'));
          // Before the floods of disk requests, which leave the tracefs reactor at its CPU cap.
          holderTests(rig);
          describe('starvation', () => starvationTests(rig, 'adaptive'));
          if (rig.feed === 'ebpf') describe('polling', () => pollingTests(rig));
          describe('locks', () => lockTests(rig));
          describe('bystanders', () => bystanderTests(rig));
          if (rig.feed === 'ebpf' || isMatrixChosen())
            describe('stacked disks', () => stackedDiskTests(rig));
        });
        describe('beside a hog that lasts', () => {
          lastingHogInputTests(rig);
          lastingHogTests(rig);
        });
        describe('harm', () => harmTests(rig, 'adaptive'));
        if (rig.feed === 'ebpf' || isMatrixChosen()) explainDeviceTests(rig);
      });
      if (rig.feed === 'ebpf')
        withConfig(rig, 'ceiling', 'ceiling = 70\n', () => spinnerAtCeilingTests(rig, 70));
      // These policies and the guards are the engine's, whatever the feed, and they take long.
      if (rig.feed !== 'ebpf' && !isMatrixChosen()) return;
      withPolicy(rig, 'weighted', () => {
        cardTests(rig);
        describe('scenarios', () => scenarioTests(rig, 'weighted'));
        describe('harm', () => harmTests(rig, 'weighted'));
        describe('starvation', () => starvationTests(rig, 'weighted'));
        pageRatioTests(rig);
        describe('life cycle', () => lifeCycleTests(rig));
      });
      withPolicy(rig, 'max', () => {
        if (isMatrixChosen()) cardTests(rig);
        describe('scenarios', () => scenarioTests(rig, 'max'));
        describe('harm', () => harmTests(rig, 'max'));
        describe('side effects', () => sideEffectTests(rig));
      });
      withConfig(rig, 'guards', GUARD_CONFIG, () => guardTests(rig));
      // Last, since it stops the daemon.
      if (rig.feed === 'ebpf') describe('exit', () => exitTests(rig));
    });
  },
);
