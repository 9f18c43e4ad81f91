/**
 * Tells whether a controller has disks and nothing else behind it. A unit is what a controller
 * addresses: a SCSI device, an MMC card, an NVMe namespace or a plain disk, with all of its
 * partitions and boot areas.
 */
import { existsSync } from 'node:fs';
import { listDirectory, readValue, resolveLink } from './files';

const SCSI_DEVICE = /\/\d+:\d+:\d+:\d+$/;
const MMC_CARD = /\/mmc\d+:[\da-f]{4}$/;
const ON_SCSI_OR_MMC = /\/(\d+:\d+:\d+:\d+|mmc\d+:[\da-f]{4})\//;
/** UFS has three of these beside its disk. They are parts of the same chip. */
const TYPE_WLUN = '30';
/** An `SDcombo` card also has SDIO functions, which interrupt through the host. */
const MEMORY_CARDS = ['MMC', 'SD'];

/**
 * The ways from a storage controller down to a unit. Any other passes a bus or a bridge (USB, SPI,
 * I2C, a parent platform device), and sysfs does not say whom else its interrupt serves.
 */
const DIRECT_ROUTES = [
  /^block\/[^/]+$/,
  /^nvme\d+(c\d+)?n\d+$/,
  /^(mmc_host\/mmc\d+\/)?mmc\d+:[\da-f]{4}$/,
  /^(ata\d+\/)?host\d+\/target[\d:]+\/[\d:]+$/,
];

/** Their sysfs directories. The buses also list those that are no disk, such as a tape or Wi-Fi. */
export function readStorageUnits(root = ''): string[] {
  const devicesIn = (list: string): string[] =>
    listDirectory(root + list).flatMap((name) => resolveLink(`${root}${list}/${name}`) ?? []);
  return [
    ...devicesIn('/sys/bus/scsi/devices').filter(
      (device) => SCSI_DEVICE.test(device) && readValue(`${device}/type`) !== TYPE_WLUN,
    ),
    ...devicesIn('/sys/bus/mmc/devices'),
    ...devicesIn('/sys/class/block').filter(
      (device) => !ON_SCSI_OR_MMC.test(device) && !existsSync(`${device}/partition`),
    ),
  ];
}

/** How many units a controller has. 0 unless all are storage, with no other bus on the way. */
export function countStorageUnits(controller: string, units: string[]): number {
  const isStorage = (unit: string): boolean =>
    (!MMC_CARD.test(unit) || MEMORY_CARDS.includes(readValue(`${unit}/type`))) &&
    DIRECT_ROUTES.some((route) => route.test(unit.slice(controller.length + 1)));
  const behind = units.filter((unit) => unit.startsWith(`${controller}/`));
  return behind.every(isStorage) ? behind.length : 0;
}

/** Sorts disks by port, LUN or namespace, a card before its boot areas, and optical drives last. */
export function inUnitOrder(a: string, b: string): number {
  const keyOf = (disk: string): string =>
    Number(/\/sr\d+$/.test(disk)) + disk.replace(/\d+/g, (digits) => digits.padStart(10, '0'));
  return keyOf(a) < keyOf(b) ? -1 : 1;
}
