/** What the tests in one guest share, and the checks that they make on it. */
import { expect } from 'vitest';
import type { FeedName } from '../../src/protocol/settings';
import { GuestClock } from './clock';
import type { Daemon } from './daemon';
import { bootGuest, type Guest, type Job } from './guest';
import type { GuestOptions, KernelVersion } from './options';
import { pollUntil } from './poll';
import { BRIEF_HOG_SECONDS, PATIENT_HOG_SECONDS, race, type Race } from './race';
import { highestPriority, kernelThreads } from './threads';
import { installWorkloads, parkLoad, startLoad, type ParkedLoad } from './workloads';

/** Limits in the guest's time. Each lies below whatever else would bring the same result later. */
export const Limit = {
  /** A dependency lingers 50 ms and ends at the next 25 ms tick. The sweep for leaks takes 100. */
  ReleaseMs: 80,
  /** An event, or else one tick. A daemon that missed the event looks again after 1 s. */
  RaiseMs: 40,
  /** For several steps of that kind in a row. */
  SettleMs: 500,
  /** For what the service process has to find in /proc or sysfs first. */
  ScanMs: 5000,
  /** A response beside a hog. A task that is only helped at the next tick takes 25 ms. */
  ResponseMs: 10,
  /** The same for input, with eBPF, the first response included. A tick takes 4 ms. */
  InputMs: 3,
  /** A response that did not wait for a thread to count as starved, which takes 0.6 ms. */
  UnstarvedMs: 0.5,
  /** What is added to a job that no read of trace records falls on. One that does adds 0.1 ms. */
  UndisturbedMs: 0.05,
  /** A response from an SD card. A rescue of its completion would come after 50 ms. */
  CardMs: 20,
  /** The worst response of a task that also waits for the host. The median is held to the above. */
  HostResponseMs: 500,
};

/** The highest priority among the kernel threads whose name matches. */
export type Priority = [name: RegExp, priority: number];

const STEADY_SAMPLES = 3;

/** `guest`, `clock` and `daemon` are there once the tests run. */
export class Rig {
  guest!: Guest;
  clock!: GuestClock;
  daemon!: Daemon;
  private jobs: Job[] = [];

  constructor(
    readonly kernel: KernelVersion,
    readonly feed: FeedName,
  ) {}

  async boot(options: Partial<GuestOptions>): Promise<void> {
    const { kernel } = this;
    this.guest = await bootGuest({ icount: true, skipIdle: true, ...options, kernel });
    await installWorkloads(this.guest);
    this.clock = await GuestClock.start(this.guest);
  }

  /** Runs a workload until the end of the test. */
  async load(args: string): Promise<Job> {
    return this.keep(await startLoad(this.guest, args));
  }

  /** The same, once its `start` script has run. */
  async park(args: string): Promise<ParkedLoad> {
    return this.keep(await parkLoad(this.guest, args));
  }

  /** Runs a script until the end of the test. */
  async spawn(script: string): Promise<Job> {
    return this.keep(await this.guest.spawn(script));
  }

  /** A script that does what `stopJobs` does, and ends when the jobs have. */
  get killJobs(): string {
    const pids = this.jobs.map(({ pid }) => pid).join(' ');
    return `
      for pid in ${pids}; do kill -KILL -- -$pid 2> /dev/null || true; done
      for pid in ${pids}; do while [ -e /proc/$pid ]; do nap 0.002; done; done`;
  }

  async stopJobs(): Promise<void> {
    await Promise.all(this.jobs.splice(0).map((job) => job.stop()));
  }

  async pidOf(name: RegExp): Promise<number> {
    const find = async () =>
      (await kernelThreads(this.guest)).find((thread) => name.test(thread.name));
    return (await pollUntil(String(name), find)).pid;
  }

  async priorityOf(name: RegExp): Promise<number> {
    return highestPriority(await kernelThreads(this.guest), name);
  }

  /** Waits until `priorityOf` gives this value several times in a row. */
  async expectPriority(name: RegExp, priority: number, limitMs = Limit.SettleMs): Promise<void> {
    await this.clock.within(limitMs, async () => {
      for (let sample = 0; sample < STEADY_SAMPLES; sample++)
        expect(await this.priorityOf(name), String(name)).toBe(priority);
    });
  }

  /** Runs `action`. The threads must have these priorities `limitMs` later, and keep them. */
  async expectAfter(action: string, limitMs: number, ...wanted: Priority[]): Promise<void> {
    const samples = await this.clock.threadsAfter(action, limitMs);
    expect(samples).not.toEqual([]);
    for (const threads of samples) {
      const seen = wanted.map(([name]) => [name, highestPriority(threads, name)]);
      expect(seen, `${limitMs} ms after: ${action}`).toEqual(wanted);
    }
  }

  async expectToOutrunHog(contest: Race): Promise<void> {
    const option = (name: string): number =>
      Number(new RegExp(`--${name} (\\d+)`).exec(contest.task)?.[1]);
    const hogSeconds = (option('count') * option('period-us')) / 1e6 + PATIENT_HOG_SECONDS;
    const { winner, finished, p50Us, maxUs } = await race(this.guest, contest, hogSeconds);
    expect({ winner, finished }).toEqual({ winner: 'task', finished: option('count') });
    const worstMs = contest.waitsForHost ? Limit.HostResponseMs : Limit.ResponseMs;
    expect(p50Us / 1000, 'the median response').toBeLessThan(Limit.ResponseMs);
    expect(maxUs / 1000, 'the worst response').toBeLessThan(worstMs);
  }

  /** One job must wait out most of the hog. */
  async expectToStallBehindHog(contest: Race): Promise<void> {
    const { winner, maxUs } = await race(this.guest, contest, BRIEF_HOG_SECONDS);
    expect(winner).toBe('hog');
    expect(maxUs).toBeGreaterThan((BRIEF_HOG_SECONDS * 1e6) / 2);
  }

  private keep<Kept extends Job>(job: Kept): Kept {
    this.jobs.push(job);
    return job;
  }
}
