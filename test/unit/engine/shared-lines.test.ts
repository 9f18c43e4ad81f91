/** An IRQ thread goes below its default only while all that is known says it serves one disk. */
import { expect, test } from 'vitest';
import { EventKind } from '../../../src/core/tables/feed-terms';
import type { ScannedDisk } from '../../../src/kernel/scan-types';
import { IRQ_DEFAULT, PID, Simulation } from './simulation';

const READER = 100;
const READER_PRIORITY = 40;
const [IRQ] = PID.irqs;

function disk(index: number, line: 'own' | 'shared' | 'unknown'): ScannedDisk {
  const irq = { irq: 24, shared: line === 'shared', threads: [IRQ], cpus: [0] };
  const irqs = line === 'unknown' ? [] : [irq];
  return { dev: (254 << 20) + 16 * index, name: `disk${index}`, irqs };
}

function scan(machine: Simulation, ...disks: ScannedDisk[]): void {
  machine.scan({ threads: [], disks });
  machine.settle();
}

/** The first disk's thread is lowered for a request in flight. */
function lowered(): Simulation {
  const machine = new Simulation({ policy: 'max' });
  scan(machine, disk(0, 'own'), disk(1, 'unknown'));
  machine.setPriority(READER, READER_PRIORITY);
  machine.submit(READER, 0, 1);
  machine.settle();
  expect(machine.priorityOf(IRQ)).toBe(READER_PRIORITY);
  return machine;
}

test.each([
  ['first', [disk(1, 'shared'), disk(0, 'own')]],
  ['last', [disk(0, 'own'), disk(1, 'shared')]],
])('a thread is shared if any disk says so, be it the %s', (_, disks) => {
  const machine = lowered();
  scan(machine, ...disks);
  expect(machine.priorityOf(IRQ)).toBe(IRQ_DEFAULT);
});

test('a thread that is seen to complete the I/O of a second disk is shared', () => {
  const machine = lowered();
  machine.announce(EventKind.DiskCompleter, IRQ, disk(1, 'unknown').dev);
  machine.settle();
  expect(machine.priorityOf(IRQ)).toBe(IRQ_DEFAULT);
});

test('a thread that the latest scan does not vouch for is shared', () => {
  const machine = lowered();
  scan(machine, disk(0, 'unknown'));
  expect(machine.exports.hasOwnLine(machine.threadWith(IRQ))).toBe(0);
  expect(machine.priorityOf(IRQ)).toBe(IRQ_DEFAULT);
});
