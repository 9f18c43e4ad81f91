import { hardwareUnder, isStacked, isWholeDisk } from './block-stack';
import { parseCpuList } from './cpu-lists';
import { listDirectory, readValue, resolveLink } from './files';
import {
  completesIo,
  controllerOf,
  readIrqHandlers,
  runsHandler,
  type IrqHandler,
} from './irq-handlers';
import { countStorageUnits, inUnitOrder, readStorageUnits } from './storage-units';
import type { ScannedDisk, ScannedIrq, ScannedThread } from './scan-types';

const MINORS_PER_MAJOR = 2 ** 20;

/** What is read once for all the disks. */
interface Machine {
  handlers: IrqHandler[];
  irqThreads: ScannedThread[];
  units: string[];
}

type Interrupts = Required<Pick<ScannedDisk, 'irqs' | 'controllerThreads'>>;

/** Every block device, partitions included, with the interrupts that complete its I/O. */
export function scanDisks(threads: ScannedThread[], root = ''): ScannedDisk[] {
  const machine: Machine = {
    handlers: readIrqHandlers(root),
    irqThreads: threads.filter(({ name }) => name.startsWith('irq/')),
    units: readStorageUnits(root),
  };
  const byHardware = new Map<string, Interrupts>();
  const interruptsOf = (hardware: string): Interrupts => {
    const interrupts = byHardware.get(hardware) ?? describeInterrupts(hardware, machine, root);
    byHardware.set(hardware, interrupts);
    return interrupts;
  };

  const found = listDirectory(`${root}/sys/class/block`).flatMap((name) => {
    const directory = resolveLink(`${root}/sys/class/block/${name}`);
    // The hidden paths of a multipath NVMe disk have no number.
    const number = directory && /^(\d+):(\d+)$/.exec(readValue(`${directory}/dev`));
    if (!number) return [];
    const dev = Number(number[1]) * MINORS_PER_MAJOR + Number(number[2]);
    const under = hardwareUnder(directory, root).map(interruptsOf);
    const disk: ScannedDisk = { dev, name, irqs: oncePerLine(under.flatMap(({ irqs }) => irqs)) };
    if (isStacked(directory)) disk.isStacked = true;
    return { disk, directory, threads: under.flatMap((each) => each.controllerThreads) };
  });

  const taken = new Set<number>();
  const whole = found.filter(({ directory }) => isWholeDisk(directory));
  for (const { disk, threads } of whole.sort((a, b) => inUnitOrder(a.directory, b.directory))) {
    const free = threads.filter((pid) => !taken.has(pid));
    if (free.length > 0) disk.controllerThreads = free;
    for (const pid of free) taken.add(pid);
  }
  return found.map(({ disk }) => disk);
}

function describeInterrupts(
  hardware: string,
  { handlers: all, irqThreads, units }: Machine,
  root: string,
): Interrupts {
  const { handlers, owner } = controllerOf(hardware, all, root);
  const unitCount = owner === null ? 0 : countStorageUnits(owner, units);
  // A second handler of the same name is another device's, and its thread looks like ours.
  const isForeign = (other: IrqHandler, own: IrqHandler): boolean =>
    other !== own && (other.name === own.name || !handlers.includes(other));
  const controllerThreads: number[] = [];
  const irqs = handlers.filter(completesIo).map((own) => {
    const foreign = all.filter((other) => other.irq === own.irq && isForeign(other, own));
    const threads = irqThreads.filter(({ name }) => runsHandler(name, own));
    for (const { pid, name } of unitCount > 0 ? threads : [])
      if (!foreign.some((other) => runsHandler(name, other))) controllerThreads.push(pid);
    return {
      irq: own.irq,
      shared: unitCount !== 1 || foreign.length > 0,
      threads: threads.map(({ pid }) => pid),
      cpus: parseCpuList(
        readValue(`${root}/proc/irq/${own.irq}/effective_affinity_list`) ||
          readValue(`${root}/proc/irq/${own.irq}/smp_affinity_list`),
      ),
    };
  });
  return { irqs, controllerThreads };
}

function oncePerLine(irqs: ScannedIrq[]): ScannedIrq[] {
  const lines = new Map<number, ScannedIrq>();
  for (const entry of irqs) {
    const earlier = lines.get(entry.irq) ?? entry;
    const threads = [...new Set([...earlier.threads, ...entry.threads])];
    lines.set(entry.irq, { ...entry, shared: earlier.shared || entry.shared, threads });
  }
  return [...lines.values()].sort((a, b) => a.irq - b.irq);
}
