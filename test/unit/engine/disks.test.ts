/** What the engine knows of the threads behind each disk. */
import { describe, expect, test } from 'vitest';
import type { ScannedDisk } from '../../../src/kernel/scan-types';
import { DISKS, PID, Simulation } from './simulation';

const [FIRST, SECOND] = PID.irqs;

function disk(dev: number, ...threads: number[]): ScannedDisk {
  return { dev, name: '', irqs: [{ irq: 24, shared: false, threads, cpus: [0] }] };
}

function scan(machine: Simulation, ...disks: ScannedDisk[]): void {
  machine.scan({ disks });
  machine.settle();
}

const rowOf = (machine: Simulation, pid: number): number => machine.view().threadWith(pid)!;

describe('the disk that a thread serves', () => {
  const servedBy = (machine: Simulation, pid: number): number =>
    machine.engine.parts.disks.diskServedBy(rowOf(machine, pid));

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
