/** A FIFO thread at the reactor's own priority could keep it off the CPU for good. */
import { expect, test } from 'vitest';
import { Packed } from '../../../src/core/os/setting';
import { POLICIES } from '../../../src/protocol/names';
import { boost, fifo, IRQ_DEFAULT, PID, Simulation } from './simulation';

const TASK = 1000;
const [IRQ] = PID.irqs;

test.each(POLICIES)('under %s, a boost to 99 is round-robin and one to 98 is not', (policy) => {
  const machine = new Simulation({ policy });
  const settingFor = (priority: number): number | undefined => {
    machine.setPriority(TASK, priority);
    machine.submit(TASK, 0, priority);
    machine.pass(0);
    return machine.settings.get(IRQ);
  };
  expect(settingFor(99)).toBe(boost(Packed.RoundRobin | 99));
  expect(settingFor(98)).toBe(boost(fifo(98)));
  expect(settingFor(99)).toBe(boost(Packed.RoundRobin | 99));
  machine.exit(TASK);
  machine.settle();
  expect(machine.settings.get(IRQ)).toBe(fifo(IRQ_DEFAULT));
});

test('below a reactor that outranks the ceiling, the highest boost is FIFO', () => {
  const machine = new Simulation({ ceiling: 97, daemonPriority: 98 });
  machine.setPriority(TASK, 99);
  machine.submit(TASK, 0, 1);
  machine.pass(0);
  expect(machine.settings.get(IRQ)).toBe(boost(fifo(97)));
});
