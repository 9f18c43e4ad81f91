/** From trace records, through the recorder's tables, to what the service reads there. */
import { expect, it } from 'vitest';
import { Sleep } from '../../../src/core/feeds/tracefs/trace-terms';
import { RecorderLimit } from '../../../src/core/tables/incident-terms';
import { BUCKET_BOUNDS_US } from '../../../src/protocol/incidents';
import { IncidentReader } from '../../../src/service/incidents/reader';
import { FakeKernel, ORDINARY, TASK, WORKER } from './fake-kernel';

const [HOG, HIGHER] = [110, 111];
const ITEM = { work: 0x1000, function: 0x2000, workqueue: 'events_unbound', cpu: -1 };

class Scene {
  readonly kernel = new FakeKernel();
  private readonly reader: IncidentReader;
  private running = 0;

  constructor() {
    const { core, control, priorities } = this.kernel;
    control.thresholdUs = 1000;
    priorities.set(HOG, 30).set(HIGHER, 80);
    this.reader = new IncidentReader(
      { feed: core.feedTables, live: core.engineTables },
      { names: new Map(), completers: new Map() },
      { resolve: async (addresses) => new Map(addresses.map((one) => [one, `work_${one}`])) },
    );
    this.run(TASK);
  }

  read = () => this.reader.read();

  /** The thread gets the CPU and keeps it for a while. The one before goes into `sleep`. */
  run(pid: number, forUs = 0, sleep = 0): this {
    const { kernel, running } = this;
    const [prev_prio, next_prio] = [running, pid].map((one) => this.kernelPriority(one));
    const values = { prev_pid: running, prev_prio, prev_state: sleep, next_pid: pid, next_prio };
    kernel.trace(['sched/sched_switch', running, values]);
    kernel.nowUs += forUs;
    this.running = pid;
    return this;
  }

  wake(pid: number): this {
    const prio = this.kernelPriority(pid);
    this.kernel.trace(['sched/sched_waking', this.running, { pid, prio }]);
    return this;
  }

  preempt(by: number, forUs: number): this {
    return this.run(by, forUs).run(TASK, 100, Sleep.Interruptible);
  }

  private kernelPriority(pid: number): number {
    return 99 - (this.kernel.priorities.get(pid) ?? -21);
  }
}

const near = (us: number): unknown => expect.toSatisfy((got) => got >= us && got < us + 20);

it('names the starved worker, its item and the hog', async () => {
  const scene = new Scene().wake(WORKER).run(HOG, 40_000, Sleep.Interruptible);
  scene.run(WORKER, 0, Sleep.Interruptible);
  scene.kernel.trace(['workqueue/workqueue_execute_start', WORKER, ITEM]);
  expect((await scene.wake(TASK).read()).incidents).toMatchObject([
    {
      cause: 'starved-thread',
      delayUs: near(40_000),
      culprit: { tid: HOG, kind: 'task', priority: 30, ran: { totalUs: near(40_000) } },
      thread: { name: 'kworker/u4:0', work: 'work_2000' },
    },
  ]);
});

it('has nothing for a long sleep that a prompt worker ends', async () => {
  const scene = new Scene().run(HOG, 40_000, Sleep.Interruptible).wake(WORKER);
  expect((await scene.run(WORKER).wake(TASK).run(TASK).read()).incidents).toEqual([]);
});

it('tells throttling from preemption', async () => {
  const { incidents } = await new Scene().preempt(HIGHER, 5000).preempt(ORDINARY, 50_000).read();
  expect(incidents).toMatchObject([
    { cause: 'preempted', culprit: { tid: HIGHER }, delayUs: near(5000) },
    { cause: 'throttled', culprit: null, delayUs: near(50_000) },
  ]);
});

it("says for whom a thread was raised, and counts the boost's cost below the threshold too", async () => {
  const scene = new Scene().preempt(HIGHER, 100);
  scene.kernel.priorities.set(WORKER, 64);
  scene.kernel.thread(WORKER).raisedFor = HIGHER;
  const { incidents, boostCostUs } = await scene.preempt(WORKER, 300).preempt(WORKER, 2000).read();
  expect(incidents).toMatchObject([{ culprit: { tid: WORKER }, raisedFor: { tid: HIGHER } }]);
  expect(boostCostUs).toEqual(near(2300));
});

it("takes a task's own threshold", async () => {
  const scene = new Scene();
  scene.kernel.task().thresholdUs = 200;
  expect((await scene.preempt(HIGHER, 150).preempt(HIGHER, 250).read()).incidents).toHaveLength(1);
});

it('counts each repeat once, and keeps the one long delay in a flood that nobody reads', async () => {
  const scene = new Scene();
  const repeats = 3 * RecorderLimit.LatestRecords;
  for (let period = 0; period < repeats; period++)
    scene.preempt(HIGHER, period === 9 ? 20_000 : 1200);
  const { incidents, tallies } = await scene.read();
  expect(incidents.length).toBeLessThan(repeats / 10);
  expect(tallies).toMatchObject([{ count: repeats, worst: { delayUs: near(20_000) } }]);
  expect(tallies[0].buckets[BUCKET_BOUNDS_US.indexOf(2000)]).toBe(repeats - 1);
  expect(incidents).toContainEqual(tallies[0].worst);

  expect(await scene.read()).toEqual({ incidents: [], tallies: [], boostCostUs: 0 });
  expect((await scene.preempt(HIGHER, 1200).read()).tallies).toMatchObject([{ count: 1 }]);
});

it('begins the counts again when a tally goes to another culprit', async () => {
  const scene = new Scene();
  for (let culprit = 1000; culprit < 1000 + 2 * RecorderLimit.Tallies; culprit++) {
    scene.kernel.priorities.set(culprit, 80);
    const { tallies } = await scene.preempt(culprit, 1500).read();
    expect(tallies).toMatchObject([{ count: 1, worst: { culprit: { tid: culprit } } }]);
  }
});
