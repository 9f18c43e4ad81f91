/** Two cores on one simulated machine: the second stands by, and then adopts the first one's records. */
import { describe, expect, test } from 'vitest';
import { IoPriority, Packed } from '../../../src/core/os/setting';
import { HeldPath, Room } from '../../../src/core/tables/setup-terms';
import { StateFormat } from '../../../src/core/tables/state-format';
import { boost, fifo, IRQ_DEFAULT, PID, Simulation } from '../engine/simulation';

const [HIGH, LOW] = [100, 101];
const [WORKER, IRQ] = [PID.workers[0], PID.irqs[0]];
const STATE_FD = 70;

/** A worker and kswapd are raised, and an IRQ thread is lowered. */
function atWork(): Simulation {
  const machine = new Simulation({ policy: 'max' });
  machine.setPriority(HIGH, 60);
  machine.setPriority(LOW, 20);
  machine.queueWork(HIGH, 0, 1);
  machine.submit(LOW, 0, 1);
  machine.pass(0);
  expect([WORKER, PID.kswapd, IRQ].map((pid) => machine.priorityOf(pid))).toEqual([60, 60, 20]);
  return machine;
}

/** It has the same tasks, and finds the threads as `old` has them at the take-over. */
function successorOf(old: Simulation) {
  const machine = new Simulation({ policy: 'max' }, { standsBy: true, errorFd: 2 });
  const { core, kernel } = machine;
  const lock = { isFree: false };
  const { open } = core.libc;
  core.setupTables.heldPaths.set(Buffer.from('state'), HeldPath.State * Room.PathBytes);
  core.libc.flock = () => (lock.isFree ? 0 : -1);
  core.libc.open = (path, flags) => {
    if (core.textAt(path) !== 'state') return open(path, flags);
    let at = 0;
    kernel.descriptors.set(
      STATE_FD,
      (into) => -at + (at += old.kernel.stateFile.copy(into, 0, at)),
    );
    return STATE_FD;
  };
  machine.setPriority(HIGH, 60);
  machine.queueWork(HIGH, 0, 1);
  machine.pass(0);
  for (const pid of old.kernel.names.keys()) machine.settings.set(pid, old.kernel.settingOf(pid));
  for (const [pid, held] of old.kernel.ioPriorities) kernel.ioPriorities.set(pid, held);
  const takeOver = (): void => {
    lock.isFree = true;
    machine.exports.tryToTakeOver();
    machine.pass(0);
  };
  return { machine, takeOver };
}

describe('a successor', () => {
  test('changes nothing while another daemon has the lock', () => {
    const { machine } = successorOf(atWork());
    machine.exports.tryToTakeOver();
    machine.pass(100_000);
    machine.restoreAll();
    expect(machine.kernel.changes).toEqual([]);
  });

  test('leaves a boost that is still needed, ends the others, and knows the true defaults', () => {
    const { machine, takeOver } = successorOf(atWork());
    takeOver();
    expect(machine.kernel.changes.map(({ pid }) => pid)).toEqual([PID.ksoftirqd, IRQ]);
    expect(machine.priorityOf(IRQ)).toBe(IRQ_DEFAULT);
    expect(machine.kernel.recordOf(WORKER)).toMatchObject({ original: 0, to: boost(fifo(60)) });
    machine.restoreAll();
    const settings = [WORKER, PID.kswapd, PID.irqWork].map((pid) => machine.settings.get(pid));
    expect(settings).toEqual([Packed.Normal, Packed.Normal, fifo(1)]);
    expect(machine.kernel.ioPriorityOf(WORKER)).toBe(IoPriority.None);
  });

  test("takes someone else's setting for a default, also under a reused pid", () => {
    const { machine, takeOver } = successorOf(atWork());
    machine.settings.set(WORKER, fifo(7));
    machine.kernel.startTicks.set(IRQ, 2 ** 29);
    takeOver();
    expect(machine.threadWith(WORKER).base).toBe(fifo(7));
    expect(machine.threadWith(IRQ).base).toBe(boost(fifo(20)));
  });
});

describe('what is marked as safe to keep', () => {
  const isKept = ({ kernel }: Simulation, pid: number): boolean =>
    kernel.recordOf(pid)?.from === StateFormat.SafeToKeep;

  test('is an inherited boost, and neither a lowering nor bulk work', () => {
    const machine = atWork();
    machine.dirty(HIGH, 1);
    machine.pass(0);
    const others = [IRQ, PID.kswapd, PID.flusher, PID.rescuer];
    expect([PID.flusher, PID.rescuer].map((pid) => machine.priorityOf(pid))).toEqual([60, 60]);
    expect([WORKER, ...others].filter((pid) => isKept(machine, pid))).toEqual([WORKER]);
  });

  test('loses the mark with the boost', () => {
    const machine = atWork();
    machine.startWork(0, 1);
    machine.endWork(0);
    machine.settle();
    expect([machine.priorityOf(WORKER), isKept(machine, WORKER)]).toEqual([0, false]);
  });
});
