/** `explain` and kprio_wait_seconds_total tell of the same waits, however late the reactor hears of them. */
import { expect, test } from 'vitest';
import type { ThreadClass } from '../../../src/protocol/names';
import { reportCounters } from '../../../src/service/tables/counters';
import { reportHistory } from '../../../src/service/tables/history-report';
import { PID, Simulation } from './simulation';

const TASK = 100;
const ROUNDS = 3;
const [FIRST_WAIT_US, SECOND_WAIT_US] = [80_000, 500];

interface Wait {
  threadClass: ThreadClass;
  pid: number;
  ask(machine: Simulation): void;
  serve(machine: Simulation): void;
}

const WAITS: Wait[] = [
  {
    threadClass: 'kthread',
    pid: PID.journal,
    ask: (machine) => machine.wake(PID.journal, TASK),
    serve: () => undefined,
  },
  {
    threadClass: 'worker',
    pid: PID.workers[0],
    ask: (machine) => (machine.queueWork(TASK, 0, 1), machine.wake(PID.workers[0], TASK)),
    serve: (machine) => (machine.startWork(0, 1), machine.endWork(0)),
  },
];

const CASES = WAITS.flatMap((wait) =>
  ['at once', 'in the middle', 'afterwards'].map((hears) => ({ ...wait, hears })),
);

test.each(CASES)('a $threadClass waits, and the reactor hears $hears', (wait) => {
  const { threadClass, pid, hears } = wait;
  const machine = new Simulation({ policy: 'weighted' });
  const starve = (us: number): void => void (machine.kernel.clockUs += us);
  machine.setPriority(TASK, 60);
  machine.settle();
  for (let round = 0; round < ROUNDS; round++) {
    wait.ask(machine);
    if (hears === 'at once') machine.work();
    starve(FIRST_WAIT_US);
    if (hears === 'in the middle') machine.work();
    starve(SECOND_WAIT_US);
    machine.run(pid);
    wait.serve(machine);
    machine.sleep(pid, 'waiting');
    machine.settle();
  }

  const disks = { names: new Map(), completers: new Map() };
  const { dependencies } = reportHistory(machine.view(), disks, TASK, machine.nowUs, Infinity);
  const { classes } = reportCounters(machine.view(), 0, machine.nowUs);
  const waitedUs = ROUNDS * (FIRST_WAIT_US + SECOND_WAIT_US);
  expect(dependencies).toMatchObject([{ class: threadClass, waitedUs }]);
  expect(classes[threadClass].waitedUs).toBe(waitedUs);
});
