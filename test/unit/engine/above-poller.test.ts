/** A task inherits past a lower poller on another CPU, with no need of relief. */
import { describe, expect, test } from 'vitest';
import { OTHER, PolledMachine, POLLER, SECOND_US, TIMERS, WAITER, WORKER } from './polled-machine';
import { PID } from './simulation';

describe('a task above the poller', () => {
  function blockOnDisk(machine: PolledMachine): void {
    machine.cpu = 0;
    machine.setPriority(WAITER, 60);
    machine.run(WAITER);
    machine.submit(WAITER, 0, 1);
    machine.sleep(WAITER, 'blocked');
    machine.cpu = 1;
  }

  test('is helped while it sleeps, though its request has been traced as complete', () => {
    const machine = new PolledMachine();
    // The backstop's search has been made.
    machine.setPriority(OTHER, 55);
    machine.run(POLLER);
    machine.pass(100_000);
    blockOnDisk(machine);
    machine.complete(0, 1);
    machine.pass(100_000);
    expect(machine.priorityOf(TIMERS)).toBe(60);
  });

  test("keeps the boost on the poller's CPU between uses, and the one elsewhere does not last", () => {
    const machine = new PolledMachine();
    machine.pass(SECOND_US);
    machine.cpu = 0;
    machine.setPriority(WAITER, 60);
    for (const cpu of [0, 1]) {
      machine.queueWork(WAITER, cpu, 7);
      machine.pass(1000);
      machine.startWork(cpu, 7);
      machine.endWork(cpu);
      machine.sleep(PID.workers[cpu], 'waiting');
    }
    machine.pass(150_000);
    expect(PID.workers.map((pid) => machine.priorityOf(pid))).toEqual([0, 60]);
    machine.pass(150_000);
    expect(machine.priorityOf(WORKER)).toBe(0);
  });

  test('is helped by a thread whose waking was traced before its sleep', () => {
    const machine = new PolledMachine();
    machine.run(TIMERS);
    machine.cpu = 0;
    machine.wake(TIMERS);
    machine.cpu = 1;
    machine.sleep(TIMERS, 'waiting');
    machine.run(POLLER);
    machine.kernel.states.set(TIMERS, 'R');
    blockOnDisk(machine);
    machine.pass(100_000);
    expect(machine.priorityOf(TIMERS)).toBe(60);
  });
});
