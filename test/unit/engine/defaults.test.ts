/** No call from outside, and no kill, turns a boost into a default or loses a default. */
import { describe, expect, test } from 'vitest';
import { IoPriority, Packed, type Setting } from '../../../src/core/os/setting';
import { EventKind, Foreign } from '../../../src/core/tables/feed-terms';
import type { TestCore } from '../core/test-core';
import { coreThatReportsStores } from '../core/watched-stores';
import { boost, fifo, PID, Simulation } from './simulation';

const TASK = 1000;
const [WORKER] = PID.workers;
const BEST_EFFORT_4 = IoPriority.BestEffort | 4;

function machineBoosting(
  pid: number,
  priority = 60,
  seesSettingChanges = false,
  core?: TestCore,
): Simulation {
  const machine = new Simulation({ policy: 'max' }, { seesSettingChanges }, core);
  machine.setPriority(TASK, priority);
  if (pid === WORKER) machine.queueWork(TASK, 0, 1);
  else machine.wake(pid, TASK);
  machine.pass(0);
  expect(machine.settings.get(pid)).toBe(boost(fifo(priority)));
  return machine;
}

/** Someone else's call leaves the thread with `setting`, and the feed makes `report` of it. */
function call(machine: Simulation, pid: number, setting: Setting, report: number): void {
  machine.settings.set(pid, setting);
  machine.entryOf(pid).foreign = report;
  machine.announce(EventKind.ThreadChanged, pid);
  machine.pass(0);
}

function endBoost(machine: Simulation): void {
  machine.exit(TASK);
  machine.settle();
}

describe.each([WORKER, PID.journal])('thread %i', (pid) => {
  test.each([
    ['SCHED_FLAG_KEEP_ALL', boost(fifo(60)), Foreign.Kept],
    ['SCHED_FLAG_KEEP_PARAMS alone', fifo(60), Foreign.Kept],
    ['what sched_getattr gave', boost(fifo(60)), Foreign.SetTo + boost(fifo(60))],
  ])('keeps its boost, and its default, through a call with %s', (_, setting, report) => {
    const machine = machineBoosting(pid, 60, true);
    call(machine, pid, setting, report);
    expect(machine.settings.get(pid)).toBe(boost(fifo(60)));
    endBoost(machine);
    expect(machine.settings.get(pid)).toBe(Packed.Normal);
  });

  test('gets its default back from a tool that saved the boost, and puts that back later', () => {
    const machine = machineBoosting(pid);
    call(machine, pid, fifo(80), Foreign.Suspected);
    endBoost(machine);
    expect(machine.settings.get(pid)).toBe(fifo(80));
    call(machine, pid, boost(fifo(60)), Foreign.Suspected);
    expect(machine.settings.get(pid)).toBe(Packed.Normal);
  });

  test('has its usual I/O priority for as long as the boost lasts', () => {
    const machine = machineBoosting(pid);
    expect(machine.kernel.ioPriorityOf(pid)).toBe(BEST_EFFORT_4);
    endBoost(machine);
    expect(machine.kernel.ioPriorityOf(pid)).toBe(IoPriority.None);
    expect(machine.kernel.recordOf(pid)?.ioPriority).toBe(IoPriority.None);
  });
});

test('an I/O priority from outside stays, whether it comes before a boost or during one', () => {
  const machine = machineBoosting(PID.journal);
  machine.kernel.ioPriorities.set(PID.journal, IoPriority.Idle).set(WORKER, IoPriority.Idle);
  machine.queueWork(TASK, 0, 1);
  machine.pass(0);
  expect(machine.priorityOf(WORKER)).toBe(60);
  endBoost(machine);
  for (const pid of [PID.journal, WORKER])
    expect(machine.kernel.ioPriorityOf(pid)).toBe(IoPriority.Idle);
});

test('a new thread starts without the boost of kthreadd, or an I/O priority', () => {
  const machine = machineBoosting(PID.kthreadd);
  machine.spawn(300, 'kthreadd');
  expect(machine.settings.get(300)).toBe(Packed.Normal);
  expect(machine.kernel.ioPriorityOf(PID.kthreadd)).toBe(IoPriority.None);
});

test('a new IRQ thread keeps the 50 that it gives itself during a boost to 50', () => {
  const machine = machineBoosting(PID.kthreadd, 50);
  machine.spawn(300, 'irq/9-uart');
  machine.pass(0);
  expect(machine.priorityOf(300)).toBe(50);
  machine.settings.set(300, fifo(50));
  endBoost(machine);
  expect(machine.settings.get(300)).toBe(fifo(50));
  expect(machine.kernel.ioPriorityOf(300)).toBe(IoPriority.None);
});

test('a boost has a record at every moment in which its thread gets a new default', () => {
  let beforeStore = (): void => undefined;
  const core = coreThatReportsStores(() => beforeStore());
  const machine = machineBoosting(WORKER, 60, true, core);
  const recorded: (Setting | undefined)[] = [];
  beforeStore = () => void recorded.push(machine.kernel.recordOf(WORKER)?.to);
  call(machine, WORKER, boost(fifo(60)), Foreign.SetTo + fifo(45));
  expect(new Set(recorded)).toEqual(new Set([boost(fifo(60))]));
  expect(machine.kernel.recordOf(WORKER)?.original).toBe(fifo(45));
});
