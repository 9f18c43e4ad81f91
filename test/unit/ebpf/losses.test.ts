/** Events that the kernel skips, or never finishes writing. */
import { expect, test } from 'vitest';
import { FeedEvent } from '../../../generated/rows';
import { Region } from '../../../src/core/memory/regions';
import { EventKind } from '../../../src/core/tables/feed-terms';
import { TestCore } from '../core/test-core';
import { IRQ_DEFAULT, PID, Simulation } from '../engine/simulation';

/** In `struct bpf_prog_info`. */
const RECURSION_MISSES_BYTE = 208;
/** In the header of a record. */
const BUSY = 1 << 31;

test("a writer that is preempted in mid-record holds up others' records only for a moment", () => {
  const { exports, memory, feedTables } = new TestCore();
  const { control } = feedTables;
  for (const id of [1, 2, 3]) exports.emit(EventKind.Hog, id, 0, 0, 0);
  const second = exports.peekEvent(Region.UrgentRing) + FeedEvent.bytes;
  memory.numbers(Int32Array, second, 1)[0] = BUSY;
  const ids: number[] = [];
  const drain = (): boolean => {
    for (let event; (event = exports.peekEvent(Region.UrgentRing));) {
      ids.push(memory.row(FeedEvent, event).id);
      exports.consumeEvent(Region.UrgentRing);
    }
    return exports.hasEvents(Region.UrgentRing) !== 0;
  };
  // It may only be running on another CPU.
  expect([drain(), drain(), ids, control.lost]).toEqual([true, true, [1], 0]);
  for (let reads = 0; reads < 100; reads++) drain();
  expect([drain(), ids, control.lost]).toEqual([false, [1, 3], 1]);
});

/** Two programs, of which the second is the hook on changes of priority. */
function countingSkips() {
  const misses = new Map([
    [7, 0],
    [8, 0],
  ]);
  const core = new TestCore();
  core.libc.syscall = (_call, _command, attributes) => {
    const request = core.bytesAt(attributes, 16);
    const info = core.bytesAt(Number(request.readBigUInt64LE(8)), request.readUInt32LE(4));
    expect(info.some((byte) => byte !== 0)).toBe(false);
    info.writeUInt32LE(misses.get(request.readUInt32LE(0)) as number, RECURSION_MISSES_BYTE);
    return 0;
  };
  const { control } = core.feedTables;
  core.setupTables.bpfPrograms.set([...misses.keys()]);
  Object.assign(core.setupTables.setup, { bpfProgramCount: misses.size, settingHook: 1 });
  const round = (): number[] => {
    misses.forEach(() => core.exports.countNextSkips());
    return [control.lost, control.skipped];
  };
  return { misses, control, round };
}

test("each program's recursion misses are counted as losses, once", () => {
  const { misses, round } = countingSkips();
  expect(round()).toEqual([0, 0]);
  misses.set(7, 2).set(8, 3);
  expect([round(), round()]).toEqual([
    [5, 5],
    [5, 5],
  ]);
  misses.set(8, 4);
  expect(round()).toEqual([6, 6]);
});

test("the reactor's own calls excuse the setting hook's misses, once, and no other program's", () => {
  const { misses, control, round } = countingSkips();
  misses.set(7, 1).set(8, 3);
  control.ownCalls = 2;
  expect(round()).toEqual([2, 2]);
  // Calls for threads that had gone never reach the hook.
  control.ownCalls = 5;
  expect(round()).toEqual([2, 2]);
  misses.set(8, 4);
  expect(round()).toEqual([3, 3]);
});

test('after a skipped program, a thread whose exit may be missing is checked before it is changed', () => {
  const machine = new Simulation({ policy: 'max' }, { seesSettingChanges: true });
  machine.settle();
  machine.kernel.startTicks.set(PID.workers[0], Math.floor(machine.nowUs / 10_000));
  machine.control.lost++;
  machine.control.skipped = 1;
  machine.setPriority(100, 60);
  for (const cpu of [0, 1]) machine.queueWork(100, cpu, 1 + cpu);
  machine.pass(0);
  expect(PID.workers.map((pid) => machine.priorityOf(pid))).toEqual([0, 60]);
});

test('I/O whose completion may have been skipped stops counting, and later I/O counts as ever', () => {
  const machine = new Simulation({ policy: 'max' }, { seesSettingChanges: true });
  machine.setPriority(100, 70);
  machine.submit(100, 0, 1);
  machine.settle();
  expect(machine.priorityOf(PID.irqs[0])).toBe(70);
  machine.control.lost++;
  machine.control.skipped++;
  machine.settle();
  expect(machine.priorityOf(PID.irqs[0])).toBe(IRQ_DEFAULT);
  machine.submit(100, 0, 2);
  machine.settle();
  expect(machine.priorityOf(PID.irqs[0])).toBe(70);
});
