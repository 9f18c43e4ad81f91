import fc from 'fast-check';
import { expect, it } from 'vitest';
import {
  HORIZON_US,
  JOB_LEAD_US,
  JOB_MARGIN_US,
  LONGEST_DELAY_US,
  LONGEST_PERIOD_US,
} from '../../../src/core/feeds/tracefs/trace-times';
import { TestCore } from '../core/test-core';
import { FakeKernel, type Step, TASK, TASK_PRIORITY } from './fake-kernel';

const [PERIOD_US, JOB_US] = [500, 40];

class Loop {
  readonly core = new TestCore().exports;

  constructor(
    public dueUs = 0,
    readonly periodUs = PERIOD_US,
    readonly jobUs = JOB_US,
  ) {}

  run(jobs: number, lateUs: (job: number) => number = () => 0): this {
    for (let job = 0; job < jobs; job++, this.dueUs += this.periodUs) {
      this.core.estimateOnRelease(TASK, 90, this.dueUs + lateUs(job));
      this.core.estimateOnSleep(TASK, this.dueUs + lateUs(job) + this.jobUs);
    }
    return this;
  }

  /** For a wake-up this long after the next job is due. */
  delayUs(afterUs: number): number {
    return this.core.estimateDelayUs(this.dueUs + afterUs);
  }
}

it('moves a wake-up from in front of a job to its end, and leaves any other alone', () => {
  const loop = new Loop().run(50);
  expect(loop.delayUs(-100)).toBe(100 + JOB_US + JOB_MARGIN_US);
  expect(loop.delayUs(10)).toBe(JOB_US - 10 + JOB_MARGIN_US);
  expect(loop.delayUs(JOB_US + JOB_MARGIN_US)).toBe(0);
  expect(loop.delayUs(-JOB_LEAD_US - 1)).toBe(0);
});

it('keeps clear of the jobs despite jitter and late ones, even a second ahead, at any uptime', () => {
  const property = fc.property(
    fc.maxSafeNat().map((us) => us % 2 ** 48),
    fc.integer({ min: 400, max: 5000 }),
    fc.array(fc.nat(10), { minLength: 7, maxLength: 7 }),
    fc.nat(1_000_000),
    (startUs, periodUs, jitter, aheadUs) => {
      const lateUs = (job: number): number => (job % 50 === 20 ? 180 : jitter[job % 7]);
      const loop = new Loop(startUs, periodUs).run(Math.ceil(3e6 / periodUs), lateUs);
      const phaseUs = (aheadUs + loop.delayUs(aheadUs)) % periodUs;
      expect(phaseUs).toBeGreaterThanOrEqual(JOB_US);
      expect(phaseUs).toBeLessThan(periodUs - JOB_LEAD_US + JOB_MARGIN_US);
    },
  );
  fc.assert(property, { seed: 14, numRuns: 60 });
});

it('never puts a wake-up off for long, whatever the tasks do', () => {
  const step = fc.tuple(fc.nat(2), fc.constantFrom(0, 1, 300, 500, 1000, 40_000, 2 ** 31));
  const property = fc.property(fc.array(step, { maxLength: 60 }), (steps) => {
    const core = new TestCore().exports;
    let nowUs = 0;
    for (const [kind, gapUs] of steps) {
      nowUs = nowUs + gapUs;
      if (kind === 0) core.estimateOnSleep(1, nowUs);
      else core.estimateOnRelease(kind, 50, nowUs);
      const delayUs = core.estimateDelayUs(nowUs + 900);
      expect(delayUs >= 0 && delayUs <= LONGEST_DELAY_US).toBe(true);
    }
  });
  fc.assert(property, { seed: 14 });
});

it('puts nothing off beside a task that leaves no room, or one that has stopped', () => {
  expect(new Loop(0, 150).run(50).delayUs(-10)).toBe(0);
  expect(new Loop().run(50).delayUs(HORIZON_US)).toBe(0);
});

it('keeps the period over lost records, and finds a new one', () => {
  const loop = new Loop().run(50);
  for (let losses = 0; losses < 10; losses++) {
    loop.dueUs += 7 * PERIOD_US;
    loop.core.estimateOnLoss();
    expect(loop.run(1).delayUs(0)).toBe(JOB_US + JOB_MARGIN_US);
  }
  loop.dueUs += PERIOD_US / 2;
  expect(loop.run(12).delayUs(0)).toBe(JOB_US + JOB_MARGIN_US);
});

it('follows the highest task, and a lower one once that has stopped', () => {
  const { core, dueUs } = new Loop().run(50);
  core.estimateOnRelease(TASK + 1, 20, dueUs);
  expect(core.estimatePriority).toBe(90);
  core.estimateOnRelease(TASK + 1, 20, dueUs + LONGEST_PERIOD_US);
  expect(core.estimatePriority).toBe(20);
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
  expect(kernel.core.exports.traceDelayUs(55_000, TASK_PRIORITY - 1)).toBeGreaterThan(0);
  expect(kernel.core.exports.traceDelayUs(55_000, TASK_PRIORITY)).toBe(0);
});
