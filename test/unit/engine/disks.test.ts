/** What the engine knows of the threads behind each disk. */
import { describe, expect, test } from 'vitest';
import { EventKind } from '../../../src/core/tables/feed-terms';
import type { ScannedDisk } from '../../../src/kernel/scan-types';
import { DISKS, IRQ_DEFAULT, PID, Simulation } from './simulation';

const [FIRST, SECOND] = PID.irqs;

function disk(dev: number, ...threads: number[]): ScannedDisk {
  return { dev, name: '', irqs: [{ irq: 24, shared: false, threads, cpus: [0] }] };
}

function scan(machine: Simulation, ...disks: ScannedDisk[]): void {
  machine.scan({ disks });
  machine.settle();
}

describe('the disk that a thread serves', () => {
  const servedBy = (machine: Simulation, pid: number): number =>
    machine.exports.diskServedBy(machine.threadWith(pid));

  test('is the one that the scan vouches for, as a signed word', () => {
    const machine = new Simulation();
    const high = 4000 * 2 ** 20;
    scan(
      machine,
      { ...disk(DISKS[0], SECOND), controllerThreads: [SECOND] },
      { ...disk(high, FIRST), controllerThreads: [FIRST] },
    );
    const served = [FIRST, SECOND, PID.ksoftirqd].map((pid) => servedBy(machine, pid));
    expect(served).toEqual([high | 0, DISKS[0], 0]);
    scan(machine, disk(DISKS[0], SECOND));
    expect(servedBy(machine, SECOND)).toBe(0);
  });

  test('is none for a new thread with the pid of one in the map', () => {
    const machine = new Simulation();
    scan(machine, { ...disk(DISKS[0], FIRST), controllerThreads: [FIRST] });
    machine.exit(FIRST);
    machine.settle();
    machine.spawn(FIRST, 'irq/30-wifi');
    machine.settle();
    expect(servedBy(machine, FIRST)).toBe(0);
  });
});

describe('a learned thread', () => {
  const [KNOWN, UNKNOWN] = DISKS;
  const READER = 100;
  const MAP = [disk(KNOWN, FIRST), disk(UNKNOWN)];

  function start(): Simulation {
    const machine = new Simulation({ policy: 'max' });
    scan(machine, ...MAP);
    return machine;
  }

  function report(machine: Simulation, pid: number, device: number): void {
    machine.announce(EventKind.DiskCompleter, pid, device);
    machine.settle();
  }

  function irqThreadsOf(machine: Simulation, device: number): number[] {
    const pids: number[] = [];
    for (let pid; (pid = machine.exports.completerOf(device, pids.length));) pids.push(pid);
    return pids.filter((pid) => pid !== PID.ksoftirqd);
  }

  const hasOwnLine = (machine: Simulation, pid: number): boolean =>
    machine.exports.hasOwnLine(machine.threadWith(pid)) !== 0;

  function addQueues(machine: Simulation, count: number): number[] {
    const pids = Array.from({ length: count }, (_, index) => 200 + index);
    for (const pid of pids) machine.spawn(pid, `irq/${pid}-queue`);
    machine.settle();
    return pids;
  }

  test('is raised after a new map', () => {
    const machine = start();
    report(machine, SECOND, UNKNOWN);
    scan(machine, ...MAP);
    machine.setPriority(READER, 80);
    machine.submit(READER, 1, 1);
    machine.settle();
    expect(machine.priorityOf(SECOND)).toBe(80);
  });

  test('can serve several disks, in the map or not', () => {
    const machine = start();
    const luns = Array.from({ length: 8 }, (_, index) => UNKNOWN + 16 * index);
    for (const lun of luns) report(machine, SECOND, lun);
    scan(machine, ...MAP);
    expect(luns.map((lun) => irqThreadsOf(machine, lun))).toEqual(luns.map(() => [SECOND]));
  });

  test('is one of at most four for a disk, and makes room when it is gone', () => {
    const machine = start();
    const queues = addQueues(machine, 5);
    for (const pid of [queues[0], ...queues]) report(machine, pid, UNKNOWN);
    expect(irqThreadsOf(machine, UNKNOWN)).toEqual(queues.slice(0, 4));
    machine.exit(queues[0]);
    machine.kernel.names.delete(queues[0]);
    scan(machine, ...MAP);
    expect(irqThreadsOf(machine, UNKNOWN)).toEqual(queues.slice(1));
  });

  test('gives way to one that the map names', () => {
    const machine = start();
    report(machine, FIRST, UNKNOWN);
    scan(machine, disk(KNOWN, FIRST), disk(UNKNOWN, SECOND));
    expect(irqThreadsOf(machine, UNKNOWN)).toEqual([SECOND]);
    expect(hasOwnLine(machine, FIRST)).toBe(true);
  });

  test('stands in for one in the map that is gone', () => {
    const machine = start();
    report(machine, SECOND, KNOWN);
    expect(irqThreadsOf(machine, KNOWN)).toEqual([FIRST]);
    machine.exit(FIRST);
    report(machine, SECOND, KNOWN);
    expect(irqThreadsOf(machine, KNOWN)).toContain(SECOND);
  });

  test('is not lowered for its first disk, even after a new map', () => {
    const machine = start();
    report(machine, FIRST, UNKNOWN);
    scan(machine, ...MAP);
    machine.setPriority(READER, 40);
    machine.submit(READER, 0, 1);
    machine.settle();
    expect(machine.priorityOf(FIRST)).toBe(IRQ_DEFAULT);
  });

  test.each([4, 70])('is not lowered when %i others came before it', (count) => {
    const machine = start();
    for (const pid of [...addQueues(machine, count), FIRST]) report(machine, pid, UNKNOWN);
    scan(machine, ...MAP);
    expect(hasOwnLine(machine, FIRST)).toBe(false);
  });

  test('is neither ksoftirqd nor one that ends a command without a disk', () => {
    const machine = start();
    report(machine, PID.ksoftirqd, UNKNOWN + 16);
    report(machine, FIRST, 0);
    expect(machine.exports.completerOf(UNKNOWN + 16, 0)).toBe(0);
    expect(hasOwnLine(machine, FIRST)).toBe(true);
  });
});
