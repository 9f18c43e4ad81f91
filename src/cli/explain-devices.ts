/**
 * Ties a task's waits to the devices that it holds. The command does this and not the service,
 * which has no right to see a process's descriptors, and must not show them to every user.
 */
import type { InputSource } from '../kernel/input-sources';
import type { HistoryReply, Routed } from '../protocol/control';
import type { Dependency } from '../protocol/snapshot';

export interface DeviceDependency extends Omit<Routed<Dependency>, 'upstream'> {
  /** A path such as /dev/ttyS2, or a network interface. Absent where it is not known. */
  device?: string;
  /** In its place, when the thread serves several things that the task holds. */
  possibleDevices?: string[];
}

const TTY_WORK = 'flush_to_ldisc';
/** What the service calls a disk whose name it does not know. */
const DEVICE_NUMBER = /^\d+:\d+$/;

/** The task's own dependencies, and then the waits of input that may have been its own. */
export function withDevices(
  { dependencies, inputs = [] }: Pick<HistoryReply, 'dependencies' | 'inputs'>,
  held: InputSource[],
): DeviceDependency[] {
  return [...dependencies, ...inputs].flatMap((dependency) => {
    const sources = held.filter((source) => isServedBy(source, dependency));
    if (dependency.relation === 'input' && sources.length === 0) return [];
    const shown = { ...dependency, ...devicesOf(dependency, sources) };
    delete shown.upstream;
    return shown;
  });
}

function isServedBy(source: InputSource, dependency: Routed<Dependency>): boolean {
  const { relation, via, threads, upstream } = dependency;
  const isTtyWork = via.kind === 'work' && via.function === TTY_WORK;
  // One USB controller's thread works for ttys and for much else.
  if (isTtyWork && !source.isTty) return false;
  if (isTtyWork && relation === 'input' && !upstream) return source.isUnthreaded;
  return source.threads.some((pid) => pid === upstream || threads.some((one) => one.pid === pid));
}

function devicesOf(
  { via }: Routed<Dependency>,
  sources: InputSource[],
): Pick<DeviceDependency, 'device' | 'possibleDevices'> {
  // sysfs writes a slash in a disk's name as `!`.
  if (via.kind === 'device')
    return DEVICE_NUMBER.test(via.name) ? {} : { device: `/dev/${via.name.replaceAll('!', '/')}` };
  const devices = sources.flatMap(({ device }) => device ?? []);
  if (devices.length === 0) return {};
  return sources.length === 1 ? { device: devices[0] } : { possibleDevices: devices.sort() };
}
