/** Devices and volumes that both the tests and the benchmark give their guests. */
import { createHash } from 'node:crypto';
import type { DiskOptions } from './options';

/** QEMU's arguments for can0 and can1, on a bus of their own. */
export const CAN_PAIR = [
  ...['-object', 'can-bus,id=can'],
  ...[0, 1].flatMap(() => ['-device', 'kvaser_pci,canbus=can']),
];
export const CAN_UP = 'for nic in can0 can1; do ip link set $nic up type can bitrate 500000; done';

export function makeMapping(name: string, device: string, target: string): string {
  return makeTable(name, `$(blockdev --getsz ${device}) ${target}`);
}

function makeTable(name: string, sectorsAndTarget: string, flags = ''): string {
  return `
    modprobe dm_mod
    dmsetup create ${name} --noudevsync ${flags} --table "0 ${sectorsAndTarget}"
    dmsetup mknodes`;
}

/** Makes /dev/mapper/NAME. The key is no secret, and the cipher is a usual one. */
export function makeCrypt(name: string, device: string, options: string[] = []): string {
  const key = '0123456789abcdef'.repeat(2) + 'fedcba9876543210'.repeat(2);
  const optional = [options.length, ...options].join(' ');
  return makeMapping(name, device, `crypt aes-xts-plain64 ${key} 0 ${device} 0 ${optional}`);
}

export const NO_CRYPT_QUEUES = ['no_read_workqueue', 'no_write_workqueue'];

const BLOCK_BYTES = 4096;
const DIGESTS_PER_BLOCK = 128;
const VERITY_LEAVES = 8;

/**
 * Makes /dev/mapper/NAME from the first 4 MB of a blank device, with the hash tree behind them.
 * Since all blocks are alike, the tree is two digests repeated, and needs no veritysetup.
 */
function makeVerity(name: string, device: string): string {
  const digestOfBlock = (hex: string): string =>
    createHash('sha256')
      .update(Buffer.concat([Buffer.from(hex, 'hex')], BLOCK_BYTES))
      .digest('hex');
  const data = digestOfBlock('');
  const leaf = digestOfBlock(data.repeat(DIGESTS_PER_BLOCK));
  const root = digestOfBlock(leaf.repeat(VERITY_LEAVES));
  const blocks = VERITY_LEAVES * DIGESTS_PER_BLOCK;
  const target = `verity 1 ${device} ${device} ${BLOCK_BYTES} ${BLOCK_BYTES} ${blocks} ${blocks} sha256 ${root} -`;
  return `
    perl -e 'open D, "+<", "${device}" or die $!; seek D, ${blocks * BLOCK_BYTES}, 0;
      print D pack("H${2 * BLOCK_BYTES}", "${leaf}" x ${VERITY_LEAVES}), pack("H*", "${data}" x ${blocks})'
    ${makeTable(name, `${(blocks * BLOCK_BYTES) / 512} ${target}`, '--readonly')}`;
}

/** A small ext4 with a journal, made with few writes. */
export const makeExt4 = (device: string, dir: string): string => `
  mkfs.ext4 -q -b 4096 -J size=4 -E lazy_itable_init=0,nodiscard,lazy_journal_init=1 -N 64 ${device}
  mount --mkdir ${device} ${dir}`;

export const SD_CARD: DiskOptions = { bus: 'mmc', sizeMb: 128 };
export const Card = { Dir: '/run/sd', CryptDir: '/run/sd-crypt', Verity: '/dev/mapper/sd-verity' };

/** Divides the card into ext4, ext4 on dm-crypt, and dm-verity. */
export const CARD_VOLUMES = `
  # The node appears before the card can be opened, and before the kernel has looked for partitions.
  until blockdev --rereadpt /dev/mmcblk0 2> /dev/null; do sleep 0.1; done
  for part in 1 2 3; do addpart /dev/mmcblk0 $part $((part * 65536)) 65536; done
  ${makeExt4('/dev/mmcblk0p1', Card.Dir)}
  ${makeCrypt('sd-crypt', '/dev/mmcblk0p2')}
  ${makeExt4('/dev/mapper/sd-crypt', Card.CryptDir)}
  ${makeVerity('sd-verity', '/dev/mmcblk0p3')}`;
