import { expect, test } from 'vitest';
import { NO_ROWS, rowsInUse } from './rows-in-use';
import { Simulation } from './simulation';

test.each([true, false])('tasks that have gone leave nothing behind (setting hook: %s)', (hook) => {
  const machine = new Simulation({}, { seesSettingChanges: hook });
  let nextTid = 1000;
  for (let round = 0; round < 50; round++) {
    const tids = Array.from({ length: 1000 }, () => nextTid++);
    for (const tid of tids) machine.setPriority(tid, 10);
    machine.pass(20_000);
    for (const tid of tids) machine.exit(tid);
    machine.pass(20_000);
  }
  machine.settle();
  expect(rowsInUse(machine)).toEqual(NO_ROWS);
});
