/** Finds a task's waits in the queue of a stacked disk's driver, whose order no priority changes. */
import { cryptDevices, mapperName } from '../kernel/device-mapper';
import type { DeviceDependency } from './explain-devices';

/** Each driver's work functions, and the names of its disks. */
const DRIVERS = [
  { driver: 'dm-crypt', work: /^kcryptd_/, disk: /^dm-\d+$/ },
  { driver: 'dm-verity', work: /^verity_work$/, disk: /^dm-\d+$/ },
  { driver: 'loop', work: /^loop_(rootcg_)?workfn$/, disk: /^loop\d+$/ },
] as const;

export interface DiskQueue {
  driver: (typeof DRIVERS)[number]['driver'];
  /** The task's disks that this driver may serve. */
  devices: string[];
  longestWaitUs: number;
  /** Most of that wait is known to have been behind earlier requests. tracefs cannot tell. */
  isBehindOthers: boolean;
}

/** `dependencies` has the longest wait first. */
export function diskQueuesOf(
  dependencies: DeviceDependency[],
  leastUs: number,
  root = '',
): DiskQueue[] {
  const used = dependencies.flatMap(({ via }) => (via.kind === 'device' ? via.name : []));
  return DRIVERS.flatMap(({ driver, work, disk }) => {
    const worst = dependencies.find(
      ({ via }) => via.kind === 'work' && work.test(via.function ?? ''),
    );
    if (!worst || worst.longestWaitUs < leastUs) return [];
    const { longestWaitUs, longestBehindUs = 0 } = worst;
    const own = [...new Set(used)].filter((name) => disk.test(name));
    // A request passes every layer, such as LVM on top of the encryption.
    const narrowed = driver === 'dm-crypt' ? cryptDevices(own, root) : [];
    const devices = (narrowed.length > 0 ? narrowed : own).map((name) => pathOf(name, root));
    return { driver, devices, longestWaitUs, isBehindOthers: 2 * longestBehindUs > longestWaitUs };
  });
}

function pathOf(disk: string, root: string): string {
  const name = mapperName(disk, root);
  return name ? `/dev/mapper/${name}` : `/dev/${disk}`;
}
