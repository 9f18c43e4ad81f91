/** Which of the waits of input, which belong to no task, go into a task's history. */
import { expect, test } from 'vitest';
import { RelationId, TargetKind } from '../../../src/core/tables/feed-terms';
import { reportHistory } from '../../../src/service/tables/history-report';
import { PID, Simulation } from '../engine/simulation';

const TID = 1000;
const MINUTE_US = 60e6;
const IRQ = { kind: TargetKind.ToThread, target: PID.irqs[0], upstream: 0 };
const ITEM = { kind: TargetKind.ToPool, target: 0, upstream: PID.irqs[0] };

function machine() {
  const simulation = new Simulation();
  simulation.setPriority(TID, 60);
  simulation.settle();
  const { tables, tasks } = simulation.view();
  const { serial } = tasks[0];
  let used = 0;
  return {
    record(route: typeof IRQ, waitUs: number, { isOwn = false, agoUs = 0 } = {}) {
      Object.assign(tables.live.pasts.at(used++), route, {
        isUsed: true,
        subkey: isOwn ? serial : 0,
        touchedUs: simulation.nowUs - agoUs,
        relation: isOwn ? RelationId.ByLearned : RelationId.ByInput,
        uses: 1,
        waitedUs: waitUs,
        longestWaitUs: waitUs,
      });
    },
    history(ageUs = MINUTE_US) {
      const disks = { names: new Map(), completers: new Map() };
      return reportHistory(simulation.view(), disks, TID, simulation.nowUs, ageUs);
    },
  };
}

test("they are kept apart from the task's own, with the thread that queued the item", () => {
  const { record, history } = machine();
  record(IRQ, 900);
  record(ITEM, 2000);
  expect(history()).toMatchObject({
    dependencies: [],
    inputs: [
      { relation: 'input', upstream: PID.irqs[0], threads: [{ pid: PID.workers[0] }] },
      { relation: 'input', class: 'irq', longestWaitUs: 900, active: false },
    ],
  });
});

test.each([
  [0.5, 1, 1],
  [2, 1, 0],
  [30, 20, 0],
  [50, 20, 0],
  [50, 600, 1],
])('one of %d minutes ago, for a task of %d minutes, gives %i', (ago, age, count) => {
  const { record, history } = machine();
  record(IRQ, 2000, { agoUs: ago * MINUTE_US });
  expect(history(age * MINUTE_US).inputs).toHaveLength(count);
});

test.each([
  ['the same thread', IRQ, IRQ, 2000, 0],
  ['the same item', ITEM, ITEM, 2000, 0],
  ["another device's item", { ...ITEM, upstream: PID.irqs[1] }, ITEM, 2000, 1],
  ['the same item, with shorter waits', ITEM, ITEM, 50, 1],
])('beside a dependency on %s', (_, own, input, ownWaitUs, count) => {
  const { record, history } = machine();
  record(own, ownWaitUs, { isOwn: true });
  record(input, 2000);
  expect(history().dependencies).toHaveLength(1);
  expect(history().inputs).toHaveLength(count);
});
