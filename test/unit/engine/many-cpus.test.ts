/** What is known of one CPU never stands for another, however the machine numbers them. */
import { describe, expect, test } from 'vitest';
import { Wait } from '../../../src/core/policy/stalls/patience';
import { HOG_US } from '../../../src/core/policy/starvation/starvation-times';
import { Command, Notice } from '../../../src/core/tables/message-terms';
import { encode } from '../../../src/protocol/commands';
import { defaultSettings, type Settings } from '../../../src/protocol/settings';
import { reportStalls } from '../../../src/service/tables/stall-report';
import { fifo, Simulation } from './simulation';

const TASK = 900;
const SECOND_US = 1_000_000;
const workerOf = (cpu: number): number => 1000 + cpu;
const timersOf = (cpu: number): number => 2000 + cpu;
const hogOf = (cpu: number): number => 3000 + cpu;
const waiterOf = (cpu: number): number => 4000 + cpu;

describe.each([
  [2, 66],
  [60, 700],
  [1023, 63],
])('CPUs %i and %i', (...cpus) => {
  const HOGS = [55, 30];

  /** A hog holds each. */
  function start(settings: Partial<Settings> = {}): Simulation {
    const machine = new Simulation(settings);
    for (const cpu of cpus) {
      machine.kernel.names
        .set(workerOf(cpu), `kworker/${cpu}:1`)
        .set(timersOf(cpu), `ktimers/${cpu}`);
      machine.settings.set(workerOf(cpu), 0).set(timersOf(cpu), fifo(1)).set(waiterOf(cpu), 0);
    }
    machine.scan();
    machine.pass(0);
    cpus.forEach((cpu, index) => {
      machine.cpu = cpu;
      machine.settings.set(hogOf(cpu), fifo(HOGS[index]));
      machine.run(hogOf(cpu));
    });
    machine.pass(2 * HOG_US);
    return machine;
  }

  /** Meanwhile the service says that every sleeper waits for a work item. */
  function live(machine: Simulation, us: number): void {
    for (; us > 0; us -= 1000) {
      machine.pass(1000);
      for (const { notice, pid, value } of machine.kernel.notices.splice(0))
        if (notice === Notice.Sleeper)
          machine.tell([encode(Command.Wait, [pid, value, Wait.Work])]);
    }
  }

  const stallsOf = (machine: Simulation): ReturnType<typeof reportStalls> =>
    reportStalls(machine.view(), {
      describe: (tid) => ({ tid, tgid: tid, name: '', priority: 0, state: 'S' }),
      nowUs: machine.nowUs,
      wallMs: 1.7e12,
    });

  test('a hog on the first is seen, whatever has run on the second since', () => {
    const machine = start();
    for (const tid of [TASK + 1, TASK + 2, TASK]) machine.setPriority(tid, 60);
    machine.sleep(hogOf(cpus[1]), 'waiting');
    machine.queueWork(TASK, cpus[0], 1);
    machine.wake(workerOf(cpus[0]), TASK);
    machine.pass(2 * HOG_US);
    expect(machine.priorityOf(workerOf(cpus[0]))).toBe(60);
  });

  test.each([0, 1])('each has its own timer thread, timers and hog (%i)', (index) => {
    const machine = start();
    for (const cpu of cpus) {
      expect(machine.tables.cpuEntries.at(cpu).timerThread).toBe(timersOf(cpu));
      machine.cpu = cpu;
      machine.wake(timersOf(cpu));
    }
    const cpu = (machine.cpu = cpus[index]);
    machine.setTimer(waiterOf(cpu), 1000);
    live(machine, 1000);
    machine.raiseTimers();
    live(machine, 2.5 * SECOND_US);
    expect(stallsOf(machine)).toMatchObject([
      {
        thread: { pid: timersOf(cpu) },
        cpu,
        behind: { tid: hogOf(cpu), priority: HOGS[index] },
        waiters: [{ tid: waiterOf(cpu), waitsFor: 'timer' }],
      },
    ]);
  });

  test('neither waits for the turn of the other to be relieved', () => {
    const relief = { ...defaultSettings().relief, enabled: true, sliceUs: 5000, sharePercent: 1 };
    const machine = start({ relief });
    for (const cpu of cpus) {
      machine.cpu = cpu;
      machine.queueWork(waiterOf(cpu), cpu, waiterOf(cpu));
      machine.wake(workerOf(cpu));
      machine.kernel.states.set(waiterOf(cpu), 'D');
      machine.sleep(waiterOf(cpu), 'blocked');
      machine.run(hogOf(cpu));
    }
    const priorities = (): number[] => cpus.map((cpu) => machine.priorityOf(workerOf(cpu)));
    for (let ms = 0; ms < 500 && priorities().every((one) => one === 0); ms++) live(machine, 1000);
    expect(priorities()).toEqual(HOGS.map((hog) => hog + 1));
  });
});
