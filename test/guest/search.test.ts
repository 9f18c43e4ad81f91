/** A short part of the search for harm, and the findings that are still open. */
import { beforeAll, describe, expect, it } from 'vitest';
import type { FeedName } from '../../src/protocol/settings';
import { pairsFor, type KernelVersion } from '../harness';
import { isMatrixChosen } from '../harness/matrix';
import { generateSystem } from '../soak/search/generate';
import * as named from '../soak/search/named';
import { isOverAllowance, type Cause } from '../soak/search/oracle';
import { describeTrial } from '../soak/search/report';
import type { System } from '../soak/search/system';
import { runTrials, type Trial } from '../soak/search/trial';

/** One CPU and a hog. Between them they use disks, ttys, timers and bulk traffic. */
const SEEDS = [2, 19, 21, 30];

interface OpenFinding {
  system: System;
  cause: Cause;
  why: string;
  /** Enough for it to show. */
  runs: number;
}

/**
 * Each was seen on Linux 6.12, with its system's feed. These are open too, but too rare for a test:
 * - fair-server-overrun: `fair-server`, for no known reason.
 * - writes-after-loop-read, read-on-busy-loop: `unhelped`, 10 to 30 ms. loop's worker is assisted
 *   after 5 ms and past one rival at a time, and a flusher that it waits for after 50 ms.
 * - Seeds 86, 91, 109 and 145: `boost`, 5 ms. With tracefs, a worker keeps its boost until the next read.
 * - Seeds 79, 140, 184 and 186: `unhelped`, 100 ms. The tracefs feed is at its CPU cap, and skips records.
 * - Seed 105: `boost` or `unhelped`, 30 ms. kcompactd is assisted in vain, or counts as bulk work.
 * - Seeds 499, 697 and 1067: `boost`, 200 ms. A worker passes the hog for a task that waits for another thread.
 * - Seed 164: `unhelped`, 30 ms. The daemon is at its CPU cap, where two emulated CPUs double its cost.
 * - Seed 72: `boost`, 7 ms. Under `max`, kswapd has the priority of a task that only computes.
 */
const OPEN: OpenFinding[] = [
  {
    system: named.BOOST_BELOW_POLLER,
    cause: 'stranded',
    why: 'ksoftirqd keeps a futile boost for 300 ms, which hides it from the load balancer',
    runs: 3,
  },
  {
    system: named.FSYNC_BEHIND_CRYPT,
    cause: 'unhelped',
    why: "a worker with someone else's item passes only the hog, and only within its budget",
    runs: 3,
  },
  {
    system: named.WRITEBACK_AT_LOOP,
    cause: 'boost',
    why: "one above the hog is the loop's own priority, and FIFO does not preempt an equal",
    runs: 10,
  },
  {
    system: named.READ_BESIDE_CRYPT,
    cause: 'boost',
    why: "workers with other people's items pass the hog, in case the task's item is behind them",
    runs: 3,
  },
  {
    system: named.READ_BEHIND_CRYPT,
    cause: 'unhelped',
    why: "the worker spends its budget on other people's items in front of the read",
    runs: 8,
  },
  {
    system: named.MUTEX_ON_CRYPT,
    cause: 'unhelped',
    why: "two workers with other people's items are raised alike, or the daemon is at its CPU cap",
    runs: 6,
  },
];

/** Runs the systems in one guest, ahead of the tests, so that a failed run is no expected failure. */
function trialsOf(kernel: KernelVersion, systems: System[]): Trial[] {
  const trials: Trial[] = [];
  beforeAll(() =>
    runTrials(systems, { kernel, checkout: process.cwd() }, (trial) => trials.push(trial)),
  );
  return trials;
}

function expectClean(kernel: KernelVersion, feed: FeedName, systems: System[]): void {
  const trials = trialsOf(
    kernel,
    systems.map((system) => ({ ...system, feed })),
  );
  it.each(systems.map(({ name }, index) => ({ name, index })))('system $name', ({ index }) => {
    const { losses } = trials[index];
    // The daemon itself runs in front of some task in every system, so a blind search fails here.
    expect(losses.map(({ cause }) => cause)).toContain('daemon');
    expect(losses.filter(isOverAllowance).length, describeTrial(trials[index])).toBe(0);
  });
}

describe.each(pairsFor(['6.12', 'ebpf']))('Linux %s, %s', (kernel, feed) => {
  describe('finds nothing on one CPU', () => {
    // With tracefs, bulk work rides on a boost until the next read: see the open findings.
    const bulk = feed === 'ebpf' ? [named.CRYPT_BESIDE_UART, named.CRYPT_FOR_LOGGER] : [];
    expectClean(kernel, feed, [named.WRITEBACK_PAST_LOOP, ...bulk, ...SEEDS.map(generateSystem)]);
  });
  if (!isMatrixChosen()) return;

  describe('finds nothing on two CPUs', () => expectClean(kernel, feed, [named.POLLER_ELSEWHERE]));

  if (feed === 'ebpf')
    describe(`system ${named.WRITES_AFTER_LOOP_READ.name}`, () => {
      const trials = trialsOf(kernel, Array<System>(5).fill(named.WRITES_AFTER_LOOP_READ));
      // Its reader is still unhelped for a little too long in some runs.
      it('has no finding "boost"', () => {
        const findings = trials.flatMap(({ losses }) => losses.filter(isOverAllowance));
        expect(findings.map(({ cause }) => cause)).not.toContain('boost');
      });
    });

  const open = OPEN.filter(({ system }) => kernel === '6.12' && system.feed === feed);
  for (const { system, cause, why, runs } of open)
    describe(`system ${system.name}`, () => {
      const trials = trialsOf(kernel, Array<System>(runs).fill(system));
      it.fails(`has no finding "${cause}", but ${why}`, () => {
        const findings = trials.flatMap(({ losses }) => losses.filter(isOverAllowance));
        expect(findings.map((finding) => finding.cause)).not.toContain(cause);
      });
    });
});
