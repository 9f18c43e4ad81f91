/** The vitest side of the harness: a guest for each kernel and feed, and a daemon in it. */
import { afterAll, afterEach, beforeAll, beforeEach, describe, expect } from 'vitest';
import { startDaemon, type DaemonOptions } from './daemon';
import { pairsFor, type Pair } from './matrix';
import type { GuestOptions } from './options';
import { Limit, Rig } from './rig';
import { changedThreads, disableThrottling, enableThrottling, kernelThreads } from './threads';

type Choices = Partial<GuestOptions> & { setUp?: string };

/** Like `onPairs`, on the usual ones unless the environment chooses. */
export function inGuest(usual: Pair[], options: Choices, tests: (rig: Rig) => void): void {
  onPairs(pairsFor(...usual), options, tests);
}

/** Declares `tests` for each pair, in one guest without throttling that has run `setUp`. */
export function onPairs(pairs: Pair[], options: Choices, tests: (rig: Rig) => void): void {
  describe.each(pairs)('Linux %s, %s', (kernel, feed) => {
    const rig = new Rig(kernel, feed);
    beforeAll(async () => {
      await rig.boot(options);
      await disableThrottling(rig.guest);
      if (options.setUp) await rig.guest.run(options.setUp);
    });
    afterEach(() => rig.stopJobs());
    afterAll(() => rig.guest?.stop());
    tests(rig);
  });
}

/** Declares `tests` beside one daemon, whose stop must put everything back. */
export function withDaemon(rig: Rig, options: DaemonOptions, tests: () => void): void {
  describe('with the daemon', () => {
    beforeAll(async () => {
      const before = await kernelThreads(rig.guest);
      rig.daemon = await startDaemon(rig.guest, { ...options, feed: rig.feed });
      return async () => {
        const { code, stdout, stderr } = await rig.daemon.stop();
        expect(code, stdout + stderr).toBe(0);
        expect(changedThreads(before, await kernelThreads(rig.guest))).toEqual([]);
      };
    });
    // On a fast host, a test would otherwise begin while the last one's boosts linger.
    beforeEach(async () => void (await rig.clock.timed(`nap ${Limit.ReleaseMs / 1000}`)));
    // The daemon's side of a failed test, while that test's workloads still run.
    afterEach(async ({ task }) => {
      if (task.result?.state !== 'fail') return;
      const { guest, daemon } = rig;
      const shown = await guest.exec(
        `tail -n 5 ${daemon.job.stdoutPath}; kprio status | head -n 25`,
      );
      console.error(shown.stdout + shown.stderr + guest.console().slice(-600));
    });
    tests();
  });
}

/** Inside `withDaemon`: a reload takes far less time than a new daemon. */
export function withConfig(rig: Rig, name: string, config: string, tests: () => void): void {
  describe(name, () => {
    beforeAll(() => rig.daemon.reload(config));
    tests();
  });
}

/** RT throttling or the fair server, as users have it. */
export function withThrottling(rig: Rig, tests: () => void): void {
  describe('with throttling', () => {
    beforeAll(() => enableThrottling(rig.guest));
    afterAll(() => disableThrottling(rig.guest));
    tests();
  });
}

export const withPolicy = (rig: Rig, policy: string, tests: () => void): void =>
  withConfig(rig, policy, `policy = "${policy}"\n`, tests);
