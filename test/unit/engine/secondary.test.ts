/** A handler with two threads, as an SD host has. */
import { expect, test } from 'vitest';
import { DISKS, fifo, IRQ_DEFAULT, PID, Simulation } from './simulation';

const READER = 100;
const THREADS = [PID.irqs[0], 30];

test.each([
  { second: 49, task: 70, ceiling: 99, expected: [70, 69] },
  { second: 49, task: 50, ceiling: 99, expected: [50, 49] },
  { second: 49, task: 30, ceiling: 99, expected: [30, 29] },
  { second: 49, task: 1, ceiling: 99, expected: [1, 1] },
  { second: 49, task: 90, ceiling: 80, expected: [80, 79] },
  { second: 50, task: 70, ceiling: 99, expected: [70, 70] },
])(
  'with a second thread at $second, a task at $task gives them $expected',
  ({ second, task, ceiling, expected }) => {
    const machine = new Simulation({ policy: 'max', ceiling });
    machine.kernel.names.set(THREADS[1], 'irq/24-s-vda');
    machine.settings.set(THREADS[1], fifo(second));
    machine.scan();
    const irqs = [{ irq: 24, shared: false, threads: THREADS, cpus: [0] }];
    machine.scan({ disks: [{ dev: DISKS[0], name: 'vda', irqs }] });
    machine.settle();
    const priorities = (): number[] => THREADS.map((pid) => machine.priorityOf(pid));

    machine.setPriority(READER, task);
    machine.submit(READER, 0, 1);
    machine.settle();
    expect(priorities()).toEqual(expected);
    machine.complete(0, 1);
    machine.settle();
    expect(priorities()).toEqual([IRQ_DEFAULT, second]);
  },
);
