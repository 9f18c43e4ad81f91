/** What a guest is given for the scenarios that need it. The other guests are spared its threads. */
import {
  CAN_PAIR,
  CAN_UP,
  Card,
  CARD_VOLUMES,
  makeCrypt,
  makeExt4,
  NO_CRYPT_QUEUES,
  SD_CARD,
} from '../../test/harness/equipment';
import type { DiskOptions } from '../../test/harness/options';
import type { Need } from '../experiments/experiment';

interface Fitting {
  serves: Need[];
  /** For `kprio bench`. */
  flags: string[];
  setUp: string;
  disks?: DiskOptions[];
  qemuArgs?: string[];
}

const FITTINGS: Fitting[] = [
  {
    serves: ['sdDir', 'sdCryptDir', 'sdVerity'],
    flags: ['--sd-dir', Card.Dir, '--sd-crypt-dir', Card.CryptDir, '--sd-verity', Card.Verity],
    setUp: CARD_VOLUMES,
    disks: [SD_CARD],
  },
  {
    serves: ['inlineCryptDir'],
    flags: ['--inline-crypt-dir', '/run/inline'],
    setUp:
      makeCrypt('inline', '/dev/vdc', NO_CRYPT_QUEUES) +
      makeExt4('/dev/mapper/inline', '/run/inline'),
    disks: [{ sizeMb: 32 }],
  },
  {
    serves: ['can'],
    flags: ['--can', 'can0,can1'],
    setUp: `modprobe -a kvaser_pci can_raw; ${CAN_UP}`,
    qemuArgs: CAN_PAIR,
  },
  { serves: ['modules'], flags: ['--modules'], setUp: '' },
  { serves: ['zram'], flags: ['--zram'], setUp: 'modprobe zram num_devices=0' },
];

export const fittingsFor = (needs: Need[]): Fitting[] =>
  FITTINGS.filter(({ serves }) => serves.some((need) => needs.includes(need)));
