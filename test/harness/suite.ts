/** The vitest side of the harness: a guest for each kernel, and in it a daemon for each feed. */
import { afterAll, afterEach, beforeAll, describe, expect } from 'vitest';
import type { FeedName } from '../../src/policy/settings';
import type { PolicyName } from '../../src/policy/terms';
import { startDaemon, type Daemon, type DaemonOptions } from './daemon';
import { bootGuest, type Guest, type Job } from './guest';
import { feedsFor, kernelsFor, type Pair } from './matrix';
import type { GuestOptions, KernelVersion } from './options';
import { PATIENCE_MS, pollUntil } from './poll';
import { BRIEF_HOG_SECONDS, PATIENT_HOG_SECONDS, race, type Race } from './race';
import { changedThreads, disableThrottling, kernelThreads } from './threads';
import { installWorkloads, startLoad } from './workloads';

/** A value that is only passed on the way to another must not satisfy a test. */
const STEADY_SAMPLES = 3;

/** What the tests of one kernel share. `guest` and `daemon` are there once the tests run. */
export class Rig {
  guest!: Guest;
  daemon!: Daemon;
  private jobs: Job[] = [];

  constructor(
    readonly kernel: KernelVersion,
    readonly feeds: FeedName[],
  ) {}

  /** Runs a workload until the end of the test. */
  async load(args: string): Promise<Job> {
    return this.keep(await startLoad(this.guest, args));
  }

  /** Runs a script until the end of the test. */
  async spawn(script: string): Promise<Job> {
    return this.keep(await this.guest.spawn(script));
  }

  async stopJobs(): Promise<void> {
    await Promise.all(this.jobs.splice(0).map((job) => job.stop()));
  }

  async pidOf(name: RegExp): Promise<number> {
    const find = async () =>
      (await kernelThreads(this.guest)).find((thread) => name.test(thread.name));
    return (await pollUntil(String(name), find)).pid;
  }

  /** The highest real-time priority among the kernel threads that match; 0 if none has one. */
  async priorityOf(name: RegExp): Promise<number> {
    const threads = (await kernelThreads(this.guest)).filter((thread) => name.test(thread.name));
    if (threads.length === 0) throw new Error(`No kernel thread matches ${name}`);
    return Math.max(...threads.map(({ priority }) => priority));
  }

  /** Waits until `priorityOf` gives this value several times in a row. */
  async expectPriority(name: RegExp, priority: number, timeout = PATIENCE_MS): Promise<void> {
    const recent: number[] = [];
    const sample = async (): Promise<number[]> => {
      recent.push(await this.priorityOf(name));
      return recent.slice(-STEADY_SAMPLES);
    };
    await expect
      .poll(sample, { timeout, interval: 20, message: String(name) })
      .toEqual(Array(STEADY_SAMPLES).fill(priority));
  }

  async expectToOutrunHog(contest: Race): Promise<void> {
    const { winner, finished } = await race(this.guest, contest, PATIENT_HOG_SECONDS);
    const jobs = Number(/--count (\d+)/.exec(contest.task)?.[1]);
    expect({ winner, finished }).toEqual({ winner: 'task', finished: jobs });
  }

  /** One job must wait out most of the hog. */
  async expectToStallBehindHog(contest: Race): Promise<void> {
    const { winner, maxUs } = await race(this.guest, contest, BRIEF_HOG_SECONDS);
    expect(winner).toBe('hog');
    expect(maxUs).toBeGreaterThan((BRIEF_HOG_SECONDS * 1e6) / 2);
  }

  /** Declares `tests` for each feed, beside one daemon, whose stop must put everything back. */
  withDaemon(options: DaemonOptions, tests: (feed: FeedName) => void): void {
    describe.each(this.feeds)('%s feed', (feed) => {
      beforeAll(async () => {
        const before = await kernelThreads(this.guest);
        this.daemon = await startDaemon(this.guest, { ...options, feed });
        return async () => {
          const { code, stdout, stderr } = await this.daemon.stop();
          expect(code, stdout + stderr).toBe(0);
          expect(changedThreads(before, await kernelThreads(this.guest))).toEqual([]);
        };
      });
      afterEach(async ({ task }) => {
        if (task.result?.state === 'fail') await this.showDaemon();
      });
      tests(feed);
    });
  }

  /** Goes last in `withDaemon`: a reload to another policy takes less time than a new daemon. */
  thenWithPolicy(policy: PolicyName, tests: () => void): void {
    describe(`reloaded as ${policy}`, () => {
      beforeAll(() => this.daemon.reload(`policy = "${policy}"\n`));
      tests();
    });
  }

  /** The daemon's side of a failed test, while that test's workloads still run. */
  private async showDaemon(): Promise<void> {
    const { stdout, stderr } = await this.guest.exec(
      `tail -n 5 ${this.daemon.job.stdoutPath}; exec kprio status`,
    );
    console.error(stdout + stderr + this.guest.console().slice(-2000));
  }

  private keep(job: Job): Job {
    this.jobs.push(job);
    return job;
  }
}

/** Declares `tests` for each kernel, in one guest without throttling that has run `setUp`. */
export function onEachKernel(
  usual: Pair,
  options: Partial<GuestOptions> & { setUp?: string },
  tests: (rig: Rig) => void,
): void {
  describe.each(kernelsFor(usual))('Linux %s', (kernel) => {
    const rig = new Rig(kernel, feedsFor(usual));
    beforeAll(async () => {
      rig.guest = await bootGuest({ ...options, kernel });
      await installWorkloads(rig.guest);
      await disableThrottling(rig.guest);
      if (options.setUp) await rig.guest.run(options.setUp);
    });
    afterEach(() => rig.stopJobs());
    afterAll(() => rig.guest?.stop());
    tests(rig);
  });
}
