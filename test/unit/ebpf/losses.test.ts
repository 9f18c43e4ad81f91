/** Events that the kernel skips, or never finishes writing. */
import koffi from 'koffi';
import { expect, test, vi } from 'vitest';
import { syscallWithStruct } from '../../../native-bindings/syscalls';
import { RingWriter } from '../../../src/feeds/ebpf/ring';
import { Skips } from '../../../src/feeds/ebpf/skips';
import { Control, EventKind } from '../../../src/tables/feed-layout';
import { FeedTables } from '../../../src/tables/feed-tables';
import { IRQ_DEFAULT, PID, Simulation } from '../engine/simulation';

vi.mock('../../../native-bindings/syscalls');

/** In `struct bpf_prog_info`. */
const RECURSION_MISSES_BYTE = 208;

test("a writer that is preempted in mid-record holds up others' records only for a moment", () => {
  const { words } = new FeedTables();
  const writer = new RingWriter(words);
  for (const id of [1, 2, 3]) writer.append(EventKind.Hog, id, 0, id !== 2);
  const ids: number[] = [];
  const drain = (): boolean => writer.ring.drain({ onEvent: (_, id) => ids.push(id) }, 4);
  // It may only be running on another CPU.
  expect([drain(), drain(), ids, words[Control.Lost]]).toEqual([true, true, [1], 0]);
  for (let looks = 0; looks < 100; looks++) drain();
  expect([drain(), ids, words[Control.Lost]]).toEqual([false, [1, 3], 1]);
});

/** Two programs, of which the second is the hook on changes of priority. */
function countingSkips() {
  const misses = new Map([
    [7, 0],
    [8, 0],
  ]);
  vi.mocked(syscallWithStruct).mockImplementation((_call, _command, attributes) => {
    const request = Buffer.from(koffi.view(attributes, 16));
    const info = Buffer.from(koffi.view(request.readBigUInt64LE(8), request.readUInt32LE(4)));
    expect(info.some((byte) => byte !== 0)).toBe(false);
    info.writeUInt32LE(misses.get(request.readUInt32LE(0)) as number, RECURSION_MISSES_BYTE);
    return 0;
  });
  const { words } = new FeedTables();
  const skips = new Skips(Int32Array.from(misses.keys()), 1, words);
  const round = (): number[] => {
    misses.forEach(() => skips.countNext());
    return [words[Control.Lost], words[Control.Skipped]];
  };
  return { misses, words, round };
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
  const { misses, words, round } = countingSkips();
  misses.set(7, 1).set(8, 3);
  words[Control.OwnCalls] = 2;
  expect(round()).toEqual([2, 2]);
  // Calls for threads that had gone never reach the hook.
  words[Control.OwnCalls] = 5;
  expect(round()).toEqual([2, 2]);
  misses.set(8, 4);
  expect(round()).toEqual([3, 3]);
});

test('after a skipped program, a thread whose exit may be missing is checked before it is changed', () => {
  const machine = new Simulation({ policy: 'max' }, { seesSettingChanges: true });
  machine.settle();
  vi.spyOn(machine.kernel, 'isPidReused').mockImplementation(
    (...[pid]: number[]) => pid === PID.workers[0],
  );
  machine.tables.words[Control.Lost]++;
  machine.tables.words[Control.Skipped] = 1;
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
  machine.tables.words[Control.Lost]++;
  machine.tables.words[Control.Skipped]++;
  machine.settle();
  expect(machine.priorityOf(PID.irqs[0])).toBe(IRQ_DEFAULT);
  machine.submit(100, 0, 2);
  machine.settle();
  expect(machine.priorityOf(PID.irqs[0])).toBe(70);
});
