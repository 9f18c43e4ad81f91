/** Beside a very busy reactor, a snapshot can catch rows that are half made or half cleared. */
import { expect, test } from 'vitest';
import { EngineTables, FeedTables } from '../../../generated/rows';
import { Holds } from '../../../src/core/policy/stalls/patience';
import { defaultSettings } from '../../../src/protocol/settings';
import type { Row } from '../../../src/rows/row';
import { reportCounters } from '../../../src/service/tables/counters';
import { reportHistory } from '../../../src/service/tables/history-report';
import { MappedTables } from '../../../src/service/tables/mapped';
import { reportStalls } from '../../../src/service/tables/stall-report';
import { reportState } from '../../../src/service/tables/state-report';
import { View } from '../../../src/service/tables/view';
import { busyMachine, TASK } from './busy-machine';

const DISKS = { names: new Map(), completers: new Map() };

function reportAll(view: View): void {
  reportState(view, DISKS, 0);
  reportCounters(view, 0, 0);
  reportHistory(view, DISKS, TASK.heldUp, 0, Infinity);
  reportStalls(view, { describe: () => null, nowUs: 0, wallMs: 0 });
}

test('rows whose pointers are all null can be reported', () => {
  const regionOf = (bytes: number) => new DataView(new ArrayBuffer(bytes));
  const tables = new MappedTables(regionOf(EngineTables.bytes), regionOf(FeedTables.bytes));
  const { header, threads, tasks, stalls } = tables.live;
  Object.assign(header, { sequence: 1, threadsEnd: 1, tasksEnd: 1, membersEnd: 1, managers: 1 });
  Object.assign(threads.at(0), { pid: 2, top: 1 });
  Object.assign(tasks.at(0), { tid: TASK.heldUp, priority: 1 });
  Object.assign(stalls.at(0), { isTold: true, holds: Holds.Any });
  const view = new View(tables, defaultSettings());
  expect(view.threads).toHaveLength(1);
  expect(() => reportAll(view)).not.toThrow();
});

test('so can those of a busy machine, with any one word cleared', () => {
  const machine = busyMachine();
  const { threads, tasks, members, tables } = machine.view();
  const { memory } = tables.live;
  const sets = members.flatMap(({ set }) => set ?? []);
  for (const row of [...threads, ...tasks, ...members, ...sets]) {
    const { bytes } = row.constructor as typeof Row;
    const words = memory.numbers(Int32Array, row.address, bytes / 4);
    words.forEach((word, at) => {
      if (word === 0) return;
      words[at] = 0;
      expect(() => reportAll(machine.view())).not.toThrow();
      words[at] = word;
    });
  }
});
