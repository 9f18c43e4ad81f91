import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { NaiveModel, RESIDENT_KB } from './naive-model';
import { NO_ROWS, rowsInUse } from './rows-in-use';
import { fifo, PID, Simulation } from './simulation';

const TASKS = 6;
const INODES = 5;

interface Step {
  kind: keyof Scene['actions'];
  task: number;
  pick: number;
  priority: number;
  pauseUs: number;
  lost: boolean;
}

/** Does each step to the simulated machine and to the model. */
class Scene {
  readonly machine: Simulation;
  readonly model: NaiveModel;
  private readonly tids = Array.from({ length: TASKS }, (_, index) => 1000 + index);
  private nextId = 2000;

  readonly actions = {
    chrt: (tid: number, { priority }: Step): void => {
      const { model } = this;
      this.machine.setPriority(tid, priority);
      this.machine.pass(0);
      model.priorities.set(tid, priority);
      if (priority > 0) return this.machine.setResidentKb(tid, RESIDENT_KB);
      // What it began as a real-time task no longer counts, should it become one again.
      for (const entry of [...model.requests, ...model.items]) if (entry.tid === tid) entry.tid = 0;
    },
    exit: (tid: number): void => {
      this.machine.exit(tid);
      this.model.priorities.delete(tid);
      this.tids[this.tids.indexOf(tid)] = this.nextId++;
    },
    submit: (tid: number, { pick }: Step): void => {
      const request = { tid: this.ifRealTime(tid), disk: pick % 2, id: this.nextId++ };
      this.machine.submit(tid, request.disk, request.id);
      this.model.requests.push(request);
    },
    complete: (_tid: number, { pick }: Step): void => {
      const [request] = this.model.requests.splice(pick % this.model.requests.length, 1);
      if (request) this.machine.complete(request.disk, request.id);
    },
    queue: (tid: number, { pick }: Step): void => {
      const item = { tid: this.ifRealTime(tid), cpu: pick % 2, id: this.nextId++ };
      this.machine.queueWork(tid, item.cpu, item.id);
      this.machine.wake(PID.workers[item.cpu]);
      this.machine.run(PID.workers[item.cpu]);
      this.model.items.push(item);
    },
    execute: (_tid: number, { pick }: Step): void => {
      const [item] = this.model.items.splice(pick % this.model.items.length, 1);
      if (!item) return;
      this.machine.startWork(item.cpu, item.id);
      this.machine.endWork(item.cpu);
    },
    cancel: (_tid: number, { pick }: Step): void => {
      // No event tells of it. The worker finds nothing to do, and sleeps.
      this.model.items = this.model.items.filter(({ cpu }) => cpu !== pick % 2);
      this.machine.sleep(PID.workers[pick % 2], 'waiting');
      this.machine.settle();
    },
    dirty: (tid: number, { pick }: Step): void => {
      const inode = 1 + (pick % INODES);
      const { dirty } = this.model;
      this.machine.dirty(tid, inode);
      if (this.ifRealTime(tid) && !dirty.some((one) => one.tid === tid && one.inode === inode))
        dirty.push({ tid, inode });
    },
    clean: (_tid: number, { pick, priority }: Step): void => {
      const inode = 1 + (pick % INODES);
      if (priority % 2) this.machine.writeBack(inode);
      else this.machine.delete(inode);
      this.model.dirty = this.model.dirty.filter((entry) => entry.inode !== inode);
    },
  };

  constructor(policy: 'weighted' | 'max') {
    this.machine = new Simulation({ policy });
    this.model = new NaiveModel(policy);
  }

  play(step: Step): void {
    this.machine.losesEvents = step.lost;
    this.actions[step.kind](this.tids[step.task], step);
    this.machine.losesEvents = false;
    if (step.pauseUs > 0) this.machine.pass(step.pauseUs);
  }

  check(): void {
    const { machine, model } = this;
    machine.settle();
    const view = machine.view();
    for (const [pid, r] of model.sets()) {
      const actual = view
        .directSetsOf(view.threadWith(pid)!)
        .flatMap(({ places }) => places)
        .flatMap(({ task, entries }) => Array(entries).fill(task.tid))
        .sort();
      expect({ pid, r: actual, priority: machine.priorityOf(pid) }).toEqual({
        pid,
        r,
        priority: model.priorityOf(pid, r),
      });
    }
  }

  endAllTasks(): void {
    for (const tid of [...this.tids]) this.actions.exit(tid);
  }

  private ifRealTime(tid: number): number {
    return this.model.priorities.get(tid) ? tid : 0;
  }
}

const steps = (mayLose: boolean): fc.Arbitrary<Step[]> =>
  fc.array(
    fc.record({
      kind: fc.constantFrom(
        ...(['chrt', 'chrt', 'exit', 'submit', 'submit', 'complete', 'queue', 'queue'] as const),
        ...(['execute', 'cancel', 'dirty', 'dirty', 'clean'] as const),
      ),
      task: fc.nat(TASKS - 1),
      pick: fc.nat(99),
      priority: fc.oneof(
        { arbitrary: fc.integer({ min: 1, max: 99 }), weight: 4 },
        { arbitrary: fc.constant(0), weight: 1 },
      ),
      pauseUs: fc.constantFrom(0, 0, 100, 30_000, 80_000),
      lost: mayLose ? fc.boolean() : fc.constant(false),
    }),
    { minLength: 20, maxLength: 60 },
  );

describe.each(['weighted', 'max'] as const)('%s', (policy) => {
  test.each([
    ['every event arrives', false],
    ['half of the events are lost', true],
  ])('R and the priorities match a naive recomputation when %s', (_, mayLose) => {
    const property = fc.property(steps(mayLose), (sequence) => {
      const scene = new Scene(policy);
      sequence.forEach((step, index) => {
        scene.play(step);
        if (index % 15 === 14) scene.check();
      });
      scene.check();
      scene.endAllTasks();
      scene.check();
      expect(rowsInUse(scene.machine)).toEqual(NO_ROWS);
    });
    fc.assert(property, { seed: 2007, numRuns: 60 });
  });
});

test('a scan that has grown old does not bring back a task that is now a zombie', () => {
  const machine = new Simulation();
  machine.setPriority(1000, 60);
  machine.exit(1000);
  machine.settings.set(1000, fifo(60));
  machine.kernel.states.set(1000, 'Z');
  machine.setResidentKb(1000, 0);
  expect(rowsInUse(machine).tasks).toBe(0);
});

test.each([true, false])(
  'a task whose exit goes unseen is forgotten (setting hook: %s)',
  (hook) => {
    const machine = new Simulation({}, { seesSettingChanges: hook });
    machine.settings.set(1000, fifo(60));
    machine.setResidentKb(1000, 0);
    expect(rowsInUse(machine).tasks).toBe(1);
    machine.settings.delete(1000);
    machine.settle();
    machine.settle();
    expect(rowsInUse(machine).tasks).toBe(0);
  },
);
