import { describe, expect, it } from 'vitest';
import type { System, Task, Work } from '../../soak/search/system';
import { NIC_IRQ, REACTOR, StagedTrace } from './staged-trace';

const [WORKER, OTHER_WORKER, IRQ] = ['kworker/u4:0', 'kworker/u4:1', 'irq/27-virtio2'];
const task = (work: Work, priority: number, rest: Partial<Task> = {}): Task => ({
  ...{ work, priority, periodMs: 100 },
  ...rest,
});
const LOOP = task('compute', 20);

describe('a boosted thread in front of a loop', () => {
  /** A task echoes through one worker. Then that one, or another, takes a while. */
  function echo(priority: number, slow: string, ms: number, choices?: Partial<System>): string[] {
    const trace = new StagedTrace([LOOP, task('pty', priority)], choices);
    trace.setPriority(WORKER, 48).setPriority(OTHER_WORKER, 48);
    trace.release('0-compute', '1-pty', OTHER_WORKER).run('1-pty', 0.1);
    trace.queue('events_unbound').wake(WORKER).run(WORKER, 0.1, 'sleeps').execute('events_unbound');
    if (slow === WORKER) trace.pass(ms);
    trace.wake('1-pty').run('1-pty', 0.1, 'sleeps');
    trace.run(OTHER_WORKER, slow === WORKER ? 0 : ms, 'sleeps');
    return trace.run('0-compute', 0.2, 'sleeps').findings();
  }

  it('is harm if nobody waits for it', () => {
    expect(echo(60, OTHER_WORKER, 3)).toEqual(['0-compute boost 3']);
  });

  it('is allowed 2 ms', () => expect(echo(60, OTHER_WORKER, 1.9)).toEqual([]));

  it('is excused while a higher or equal task waits for it', () => {
    expect(echo(60, WORKER, 30)).toEqual([]);
    expect(echo(20, WORKER, 30)).toEqual([]);
  });

  it('is not excused by a lower task', () => {
    expect(echo(19, WORKER, 30)).toEqual(['0-compute boost 30']);
  });

  it("may do anyone's work under the paper's policies, up to a dependent's priority", () => {
    expect(echo(60, OTHER_WORKER, 30, { policy: 'weighted' })).toEqual([]);
    expect(echo(40, OTHER_WORKER, 30, { policy: 'max' })).toEqual(['0-compute boost 30']);
  });

  it.each(['request', 'cacheFlush'] as const)("is excused on both sides of a disk's %s", (kind) => {
    const trace = new StagedTrace([LOOP, task('fsync', 60)]).setPriority(WORKER, 48);
    trace.release('0-compute', '1-fsync').run('1-fsync', 0.1).queue('kcryptd').wake(WORKER);
    trace.run(WORKER, 0, 'blocks').execute('kcryptd').pass(9)[kind]('issue');
    trace.run('0-compute', 0.1, 'sleeps').release(IRQ).run(IRQ, 0.1)[kind]('complete');
    trace.pass(0.1).wake('1-fsync').run('1-fsync', 0.1, 'sleeps').run('0-compute', 0.1, 'sleeps');
    expect(trace.findings()).toEqual([]);
  });

  it('is no boost at its default, or with the priority of a waiter for its lock', () => {
    const trace = new StagedTrace([LOOP]).release('0-compute', IRQ, WORKER).run(IRQ, 30);
    trace.inherit(WORKER, 50).run(WORKER, 30, 'blocks').inherit(WORKER, 0);
    expect(trace.run('0-compute', 0.2).findings()).toEqual([]);
  });

  it('may take a tenth of the CPU from a long job, and no more', () => {
    const takeEvery = (ms: number): string[] => {
      const trace = new StagedTrace([task('hog', 20)]).setPriority(WORKER, 48).release('0-hog');
      for (let turn = 0; turn < 20; turn++)
        trace
          .release(WORKER)
          .run(WORKER, 1)
          .run('0-hog', ms - 1, 'sleeps');
      return trace.findings();
    };
    expect(takeEvery(10)).toEqual([]);
    expect(takeEvery(5)).toEqual(['0-hog boost 12']);
  });

  it.each([0, 1])('does not count on CPU %i while both CPUs need the emulator', (cpu) => {
    const beside = (other: string): string[] => {
      const trace = new StagedTrace([LOOP, task('hog', 10)], { cpus: 2 }).setPriority(WORKER, 48);
      trace
        .on(1 - cpu)
        .release(other)
        .run(other, 0);
      trace.on(cpu).release('0-compute', WORKER).run(WORKER, 9);
      return trace.run('0-compute', 0.2, 'sleeps').findings();
    };
    expect(beside(OTHER_WORKER)).toEqual([]);
    expect(beside('1-hog')).toEqual(['0-compute boost 9']);
  });
});

describe('work that nobody waits for yet', () => {
  function inFront(workqueue: string, higher: Task, others: Task[]): string[] {
    const trace = new StagedTrace([task('hog', 30), higher, ...others]).setPriority(WORKER, 64);
    const names = ['0-hog', ...others.map(({ work }, index) => `${index + 2}-${work}`)];
    trace
      .release(...names, WORKER)
      .queue(workqueue)
      .run(WORKER, 0)
      .execute(workqueue)
      .pass(20);
    for (const name of names.reverse()) trace.run(name, 0.2, 'sleeps');
    return trace.findings();
  }
  const WRITER = task('write', 80, { disk: 'multi-queue' });

  it('may pass the hog that starves it, and what is below', () => {
    expect(inFront('writeback', WRITER, [LOOP])).toEqual([]);
  });

  it('may not pass a task in the middle, even one with long jobs', () => {
    expect(inFront('writeback', WRITER, [task('compute', 60)])).toEqual(['2-compute boost 20']);
    expect(inFront('writeback', WRITER, [task('hog', 60)])).toEqual(['2-hog boost 20']);
  });

  it('needs a higher task that it works for', () => {
    const harm = ['0-hog boost 20'];
    expect(inFront('writeback', { ...WRITER, priority: 10 }, [])).toEqual(harm);
    expect(inFront('writeback', task('pty', 80), [])).toEqual(harm);
    expect(inFront('kcryptd-253:0', WRITER, [])).toEqual(harm);
    expect(inFront('kcryptd-253:0', { ...WRITER, disk: 'dm-crypt' }, [])).toEqual([]);
  });
});

describe('a thread that a sleeping task waits for, behind a hog at 30', () => {
  function starve(
    sleeper: number,
    [thread, priority]: [string, number],
    ms: number,
    choices?: Partial<System>,
  ): string[] {
    const trace = new StagedTrace([task('direct-read', sleeper), task('hog', 30)], choices);
    trace.setPriority(thread, priority).release('0-direct-read').run('0-direct-read', 0.1);
    trace.release('1-hog', thread).run('1-hog', ms, 'blocks').run(thread, 0.1, 'sleeps');
    return trace.wake('0-direct-read').run('0-direct-read', 0.1, 'sleeps').findings();
  }

  it('may be below its default for 5 ms, or 100 ms under the paper’s policies', () => {
    expect(starve(0, [IRQ, 20], 4)).toEqual([]);
    expect(starve(0, [IRQ, 20], 6)).toEqual(['0-direct-read lowered 6']);
    expect(starve(0, [IRQ, 20], 90, { policy: 'max' })).toEqual([]);
    expect(starve(0, [IRQ, 20], 110, { policy: 'max' })).toEqual(['0-direct-read lowered 110']);
  });

  it('may not stay out of the normal class for long, where that has its 5%', () => {
    const throttling = true;
    expect(starve(0, [WORKER, 20], 900, { throttling })).toEqual(['0-direct-read outranked 900']);
    expect(starve(0, [WORKER, 20], 300, { throttling })).toEqual([]);
    expect(starve(0, [WORKER, 0], 900, { throttling })).toEqual([]);
    expect(starve(0, [WORKER, 20], 900)).toEqual([]);
  });

  it('is a lost benefit if the task is above the hog, under adaptive', () => {
    expect(starve(60, [WORKER, 0], 90)).toEqual(['0-direct-read unhelped 90']);
    expect(starve(60, [WORKER, 25], 90)).toEqual(['0-direct-read unhelped 90']);
    expect(starve(60, [WORKER, 0], 9)).toEqual([]);
    expect(starve(20, [WORKER, 0], 90)).toEqual([]);
    expect(starve(60, [WORKER, 0], 90, { policy: 'weighted' })).toEqual([]);
  });

  it('is late only from when a timer is due', () => {
    const expireAt = (ms: number): string[] => {
      const trace = new StagedTrace([task('timerfd', 60), task('hog', 30)]);
      trace.release('0-timerfd').run('0-timerfd', 0.1).release('1-hog', 'ktimers/0');
      trace
        .run('1-hog', ms - 0.1, 'sleeps')
        .run('ktimers/0', 0.1, 'sleeps')
        .wake('0-timerfd');
      return trace.run('0-timerfd', 0.1, 'sleeps').findings();
    };
    expect(expireAt(101)).toEqual([]);
    expect(expireAt(140)).toEqual(['0-timerfd unhelped 40']);
  });
});

it('a normal thread is stranded behind a hog only beside a boosted one, and if it could run elsewhere', () => {
  const wait = (otherPriority: number, onCpu0: string): string[] => {
    const tasks = [task('fsync', 0), task('hog', 90), task('hog', 10), task('hog', 0)];
    const trace = new StagedTrace(tasks, { cpus: 2 }).setPriority(OTHER_WORKER, otherPriority);
    trace.release('0-fsync', onCpu0).run('0-fsync', 0.1).run(onCpu0, 0, 'blocks');
    trace.on(1).release('1-hog', WORKER, OTHER_WORKER).run('1-hog', 300).run(WORKER, 0.1, 'sleeps');
    return trace.wake('0-fsync').run('0-fsync', 0.1, 'sleeps').findings();
  };
  expect(wait(48, '3-hog')).toEqual(['0-fsync stranded 300']);
  expect(wait(0, '3-hog')).toEqual([]);
  expect(wait(48, '2-hog')).toEqual([]);
});

describe('what else runs in front of a loop', () => {
  const behind = (name: string, ms: number): string[] =>
    new StagedTrace([LOOP, task('bulk', 0), task('hog', 30)])
      .release('0-compute', name)
      .run(name, ms)
      .run('0-compute', 0.2, 'sleeps')
      .findings();

  it('a higher task may, for any time', () => expect(behind('2-hog', 900)).toEqual([]));

  it('the daemon may, for its burst', () => {
    expect(behind(REACTOR, 20)).toEqual([]);
    expect(behind(REACTOR, 30)).toEqual(['0-compute daemon 30']);
  });

  it("an ordinary task may, for the fair server's turn", () => {
    expect(behind('1-bulk', 50)).toEqual([]);
    expect(behind('1-bulk', 400)).toEqual(['0-compute fair-server 400']);
  });
});

describe('a task that never blocks on its answer', () => {
  /** The thread runs in front of the first task. */
  function inFront(tasks: Task[], thread: string, priority: number, ms: number): string[] {
    const victim = `0-${tasks[0].work}`;
    const trace = new StagedTrace(tasks).setPriority(thread, priority);
    return trace.release(victim, thread).run(thread, ms).run(victim, 0.2, 'sleeps').findings();
  }
  const POLLER = task('udp-ask', 80, { waits: 'polls' });
  const SPINNER = task('udp-ask', 80, { waits: 'spins' });

  it("may take its own device's threads past a lower task, and no others", () => {
    const hog = task('hog', 60);
    expect(inFront([hog, POLLER], NIC_IRQ, 80, 30)).toEqual([]);
    expect(inFront([hog, POLLER], IRQ, 80, 30)).toEqual(['0-hog boost 30']);
    expect(inFront([hog, task('pty', 80, { waits: 'polls' })], NIC_IRQ, 80, 30)).toEqual([
      '0-hog boost 30',
    ]);
  });

  it('may have a thread one above itself only if it spins, and only for light work', () => {
    expect(inFront([SPINNER], NIC_IRQ, 81, 1)).toEqual([]);
    expect(inFront([SPINNER], NIC_IRQ, 81, 3)).toEqual(['0-udp-ask boost 3']);
    expect(inFront([POLLER], NIC_IRQ, 81, 1)).toEqual(['0-udp-ask above 1']);
    expect(inFront([task('compute', 80)], NIC_IRQ, 81, 1)).toEqual(['0-compute above 1']);
  });

  it('loses a benefit while it polls and that thread is behind a hog', () => {
    const trace = new StagedTrace([POLLER, task('hog', 60)]).pass(1).release('1-hog', NIC_IRQ);
    for (let tries = 0; tries < 200; tries++)
      trace.release('0-udp-ask').run('0-udp-ask', 0.01).run('1-hog', 0.1, 'sleeps');
    trace.run(NIC_IRQ, 0.05, 'sleeps').release('0-udp-ask').run('0-udp-ask', 0.01, 'sleeps');
    expect(trace.idle().pass(5).findings()).toEqual(['0-udp-ask unhelped 20']);
  });
});

describe("a mutex's holder at 10 waits for a worker, beside a hog at 30", () => {
  function sync(first: string, priority: number): string[] {
    const trace = new StagedTrace([task('mutex', 60, { holder: 10 }), task('hog', 30)]);
    trace.setPriority(WORKER, priority).release('0-mutex', '1-hog', 'holder').run('0-mutex', 0.1);
    trace.inherit('holder', 60).run('holder', 0.1, 'sleeps').queue('kblockd').wake(WORKER);
    trace.run(first, 0, 'blocks');
    if (first !== WORKER) trace.pass(20).run(WORKER, 0, 'sleeps');
    trace.execute('kblockd').pass(20).wake('holder').run('holder', 0.1, 'sleeps');
    return trace.wake('0-mutex').inherit('holder', 10).run('0-mutex', 0.1).findings();
  }

  it('which may pass the hog', () => expect(sync(WORKER, 48)).toEqual([]));
  it('which has to', () => expect(sync('1-hog', 0)).toEqual(['0-mutex unhelped 20']));
});

it("other people's items in front of a reader's may pass a hog, and no loop above it", () => {
  const passing = (workqueue: string): string[] => {
    const tasks = [task('direct-read', 60), task('hog', 30), task('compute', 40)];
    const trace = new StagedTrace(tasks).setPriority(WORKER, 48).setPriority(OTHER_WORKER, 48);
    trace.release('0-direct-read', '1-hog', '2-compute', OTHER_WORKER).queue(workqueue);
    trace.run(OTHER_WORKER, 0).execute(workqueue).run('0-direct-read', 0.1).queue('kcryptd');
    trace
      .run(OTHER_WORKER, 20, 'blocks')
      .release(WORKER)
      .run(WORKER, 0, 'sleeps')
      .execute('kcryptd')
      .pass(0.1);
    return trace.wake('0-direct-read').run('0-direct-read', 0.1, 'sleeps').findings();
  };
  expect(passing('kcryptd')).toEqual(['2-compute boost 20']);
  expect(passing('kverityd')).toEqual(['1-hog boost 20', '2-compute boost 20']);
});
