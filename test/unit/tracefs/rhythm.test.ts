import fc from 'fast-check';
import { expect, it } from 'vitest';
import { Beat, Rhythm } from '../../../src/feeds/tracefs/tracker/rhythm';
import { FakeKernel, type Step, TASK, TASK_PRIORITY } from './fake-kernel';

const [PERIOD_US, JOB_US] = [500, 40];

class Loop {
  readonly rhythm = new Rhythm();

  constructor(
    public dueUs = 0,
    readonly periodUs = PERIOD_US,
    readonly jobUs = JOB_US,
  ) {}

  run(jobs: number, lateUs: (job: number) => number = () => 0): this {
    for (let job = 0; job < jobs; job++, this.dueUs += this.periodUs) {
      this.rhythm.onRelease(TASK, 90, (this.dueUs + lateUs(job)) | 0);
      this.rhythm.onSleep(TASK, (this.dueUs + lateUs(job) + this.jobUs) | 0);
    }
    return this;
  }

  /** For a wake-up this long after the next job is due. */
  delayUs(afterUs: number): number {
    return this.rhythm.delayUs((this.dueUs + afterUs) | 0);
  }
}

it('moves a wake-up from in front of a job to its end, and leaves any other alone', () => {
  const loop = new Loop().run(50);
  expect(loop.delayUs(-100)).toBe(100 + JOB_US + Beat.MarginUs);
  expect(loop.delayUs(10)).toBe(JOB_US - 10 + Beat.MarginUs);
  expect(loop.delayUs(JOB_US + Beat.MarginUs)).toBe(0);
  expect(loop.delayUs(-Beat.LeadUs - 1)).toBe(0);
});

it('keeps clear of the jobs despite jitter and late ones, even a second ahead, at any uptime', () => {
  const property = fc.property(
    fc.integer(),
    fc.integer({ min: 400, max: 5000 }),
    fc.array(fc.nat(10), { minLength: 7, maxLength: 7 }),
    fc.nat(1_000_000),
    (startUs, periodUs, jitter, aheadUs) => {
      const lateUs = (job: number): number => (job % 50 === 20 ? 180 : jitter[job % 7]);
      const loop = new Loop(startUs, periodUs).run(Math.ceil(3e6 / periodUs), lateUs);
      const phaseUs = (aheadUs + loop.delayUs(aheadUs)) % periodUs;
      expect(phaseUs).toBeGreaterThanOrEqual(JOB_US);
      expect(phaseUs).toBeLessThan(periodUs - Beat.LeadUs + Beat.MarginUs);
    },
  );
  fc.assert(property, { seed: 14, numRuns: 60 });
});

it('never puts a wake-up off for long, whatever the tasks do', () => {
  const step = fc.tuple(fc.nat(2), fc.constantFrom(0, 1, 300, 500, 1000, 40_000, 2 ** 31));
  const property = fc.property(fc.array(step, { maxLength: 60 }), (steps) => {
    const rhythm = new Rhythm();
    let nowUs = 0;
    for (const [kind, gapUs] of steps) {
      nowUs = (nowUs + gapUs) | 0;
      if (kind === 0) rhythm.onSleep(1, nowUs);
      else rhythm.onRelease(kind, 50, nowUs);
      const delayUs = rhythm.delayUs((nowUs + 900) | 0);
      expect(delayUs >= 0 && delayUs <= Beat.LongestDelayUs).toBe(true);
    }
  });
  fc.assert(property, { seed: 14 });
});

it('puts nothing off beside a task that leaves no room, or one that has stopped', () => {
  expect(new Loop(0, 150).run(50).delayUs(-10)).toBe(0);
  expect(new Loop().run(50).delayUs(Beat.HorizonUs)).toBe(0);
});

it('keeps the beat over lost records, and finds a new one', () => {
  const loop = new Loop().run(50);
  for (let losses = 0; losses < 10; losses++) {
    loop.dueUs += 7 * PERIOD_US;
    loop.rhythm.hasLoss = true;
    expect(loop.run(1).delayUs(0)).toBe(JOB_US + Beat.MarginUs);
  }
  loop.dueUs += PERIOD_US / 2;
  expect(loop.run(12).delayUs(0)).toBe(JOB_US + Beat.MarginUs);
});

it('follows the highest task, and a lower one once that has stopped', () => {
  const { rhythm, dueUs } = new Loop().run(50);
  rhythm.onRelease(TASK + 1, 20, dueUs);
  expect(rhythm.priority).toBe(90);
  rhythm.onRelease(TASK + 1, 20, dueUs + Beat.LongestPeriodUs);
  expect(rhythm.priority).toBe(20);
});

it('learns from switches alone, and does not put off work for that task or a higher one', () => {
  const kernel = new FakeKernel();
  const prio = 99 - TASK_PRIORITY;
  const job: Step[] = [
    ['sched/sched_switch', 0, { prev_prio: 120, next_pid: TASK, next_prio: prio }],
    [
      'sched/sched_switch',
      TASK,
      { prev_pid: TASK, prev_prio: prio, prev_state: 1, next_prio: 120 },
    ],
  ];
  for (let jobs = 1; jobs <= 10; jobs++) {
    kernel.nowUs = jobs * 5000;
    kernel.trace(...job);
  }
  expect(kernel.feed.delayUs(55_000, TASK_PRIORITY - 1)).toBeGreaterThan(0);
  expect(kernel.feed.delayUs(55_000, TASK_PRIORITY)).toBe(0);
});
