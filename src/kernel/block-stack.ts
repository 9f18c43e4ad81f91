/** Follows a block device down through partitions, dm, md, loop, UBI and NVMe multipath. */
import { existsSync } from 'node:fs';
import { basename, dirname } from 'node:path';
import { listDirectory, readValue, resolveLink } from './files';
import { mountHolding } from './mounts';

/** The sysfs directories of the hardware under the block device at `directory`. */
export function hardwareUnder(directory: string, root = '', seen = new Set<string>()): string[] {
  if (seen.has(directory)) return [];
  seen.add(directory);
  const lower = lowerDevices(directory, root).flatMap((link) => resolveLink(link) ?? []);
  if (lower.length > 0) return lower.flatMap((device) => hardwareUnder(device, root, seen));
  return directory.includes('/devices/virtual/') ? [] : [directory];
}

/** Neither a partition nor stacked on other block devices. */
export function isWholeDisk(directory: string): boolean {
  return !existsSync(`${directory}/partition`) && !isStacked(directory);
}

export const isStacked = (directory: string): boolean =>
  directory.includes('/devices/virtual/') && !isMultipath(directory);

const isMultipath = (directory: string): boolean =>
  basename(dirname(directory)).startsWith('nvme-subsys');

function lowerDevices(directory: string, root: string): string[] {
  const parent = dirname(directory);
  if (existsSync(`${directory}/partition`)) return [parent];
  if (isMultipath(directory)) {
    const controllers = listDirectory(parent).filter((name) => /^nvme\d+$/.test(name));
    return controllers.map((name) => `${parent}/${name}`);
  }
  if (basename(directory).startsWith('loop')) {
    return devicesHolding(readValue(`${directory}/loop/backing_file`), root);
  }
  // Older kernels show a UBI volume as a virtual device.
  const ubi = /^ubiblock(\d+)_/.exec(basename(directory));
  if (ubi && directory.includes('/devices/virtual/')) {
    return [`${root}/sys/class/mtd/mtd${readValue(`${root}/sys/class/ubi/ubi${ubi[1]}/mtd_num`)}`];
  }
  return listDirectory(`${directory}/slaves`).map((name) => `${directory}/slaves/${name}`);
}

/** Goes by the mount table, since stat(2) on the file could hang on a network file system. */
function devicesHolding(file: string, root: string): string[] {
  const node = deviceOfNode(file, root);
  if (node) return [node];
  const mount = mountHolding(file, root);
  if (!mount) return [];
  // btrfs shows an anonymous device number, and its real device only as the source.
  const device = resolveLink(`${root}/sys/dev/block/${mount.device}`);
  return [device ?? deviceOfNode(mount.source, root)].filter((found) => found !== null);
}

function deviceOfNode(path: string, root: string): string | null {
  if (!path.startsWith('/dev/')) return null;
  const name = basename(resolveLink(root + path) ?? path);
  return resolveLink(`${root}/sys/class/block/${name}`);
}
