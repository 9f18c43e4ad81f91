/** What must hold behind a poller, as the kernel and the daemon's own reports show it. */
import { expect, onTestFinished } from 'vitest';
import type { Stall } from '../../../src/protocol/stalls';
import { changedThreads, kernelThreads, type KernelThread, type LogLine } from '../../harness';
import { metric, scrapeScript, valueOf } from '../../harness/metrics';
import { Limit, type Rig } from '../../harness/rig';
import { LOAD } from '../../harness/workloads';
import { REFRESH, type Kind } from './kinds';
import { play, POLLER_NAME, POLLER_PRIORITY, type Outcome, type Wait } from './scene';

const STALL_MESSAGE = 'a task waits for a starved kernel thread';
const WORKER_ON_CPU_1 = /^kworker\/1:\d+(?!\d*H)/;

/** For a poller that is stopped as soon as the test has what it needs. RCU complains after 21 s. */
const PATIENT_SECONDS = 15;
/** The same while Node starts, which waits for the host. */
const ENDLESS_SECONDS = 300;
/** Twenty times the delay of relief. */
const HANG_SECONDS = 0.5;
const QUIET_SECONDS = 3;
const MOST_QUIET_RUNS = 12;

/**
 * While the vmstat item of CPU 1 has work, it waits for a timer there, and is never queued beside a
 * poller. Once it has found none, CPU 0 queues it. Page lists of a fixed size give it less to do.
 */
const SETTLE_VMSTAT = `
  echo 8 > /proc/sys/vm/percpu_pagelist_high_fraction
  ${LOAD} cyclic --cpu 1 --period-us 3000 --seconds 5 > /dev/null`;

const stallLines = async ({ daemon }: Rig): Promise<LogLine[]> =>
  (await daemon.log()).filter(({ msg }) => msg === STALL_MESSAGE);

/** A script that ends once the log blames this scene's poller, or the poller has given up. */
const untilTold = ({ daemon }: Rig): string => `
  until [[ $(< ${daemon.job.stdoutPath}) == *'"behindTid":'$poller[,}]* ]]; do
    kill -0 $poller || break
    nap 0.1
  done`;

/** The tracefs feed's bell rings, through irq_work/1, as each of ktimers/1 and ksoftirqd/1 first wakes. */
const BELLS = { ebpf: 0, tracefs: 2 };

function expectUndisturbed({ feed }: Rig, { preemptions, sleeps }: Outcome['poller']): void {
  expect.soft(preemptions, 'preemptions').toBeLessThanOrEqual(BELLS[feed]);
  expect.soft(sleeps, 'sleeps').toBe(0);
}

function expectToHaveHung({ poller, waiters }: Outcome): void {
  for (const { beganUs, endedUs } of waiters) {
    expect(beganUs, 'the wait began beside the poller').toBeLessThan(poller.endedUs);
    expect(endedUs, 'the wait outlasted the poller').toBeGreaterThanOrEqual(poller.endedUs);
  }
}

export async function expectToHangAndBeLogged(rig: Rig, kind: Kind): Promise<void> {
  const { priority = POLLER_PRIORITY, waitsFor } = kind;
  const meanwhile = `${untilTold(rig)}; kill $poller || true`;
  const outcome = await play(rig, { waits: [kind], priority, seconds: PATIENT_SECONDS, meanwhile });
  expectToHaveHung(outcome);
  const lines = await stallLines(rig);
  expect(lines.filter(({ behindTid }) => behindTid === outcome.poller.pid)).toContainEqual(
    expect.objectContaining({
      waitsFor: expect.toBeOneOf(waitsFor),
      cpu: 1,
      behindPriority: priority,
    }),
  );
}

export async function expectToHangUndisturbed(rig: Rig): Promise<void> {
  const outcome = await play(rig, { waits: [REFRESH], seconds: HANG_SECONDS });
  expectToHaveHung(outcome);
  expectUndisturbed(rig, outcome.poller);
}

export async function expectToFinish(rig: Rig, waits: Wait[], priority?: number): Promise<void> {
  const outcome = await play(rig, { waits, priority, seconds: PATIENT_SECONDS });
  const { poller, waiters } = outcome;
  const shown = JSON.stringify(outcome);
  expect(poller.sleeps, `the poller never gave way: ${shown}`).toBe(0);
  for (const { beganUs, endedUs } of waiters) {
    expect(beganUs, shown).toBeGreaterThan(poller.beganUs);
    expect(endedUs, shown).toBeLessThan(poller.endedUs);
  }
}

export function expectNothingLeftRaised(rig: Rig): Promise<void> {
  return rig.expectAfter(
    ':',
    Limit.SettleMs,
    [/^(kworker\/1:|ksoftirqd\/1$|kthreadd$)/, 0],
    [/^(ktimers|rcuc)\/1$/, 1],
    [/^irq\//, 50],
  );
}

/** One ordinary task waits for a work item, and is not freed. */
export async function expectEveryReport(rig: Rig, relief: Stall['relief']): Promise<void> {
  const { guest, clock } = rig;
  const linesBefore = (await stallLines(rig)).length;
  const totalBefore = await metric(guest, 'kprio_stalls_total');
  const outcome = await play(rig, {
    waits: [REFRESH],
    seconds: ENDLESS_SECONDS,
    meanwhile: `
      trap 'kill $poller' EXIT
      ${untilTold(rig)}
      kprio status --json > /tmp/status
      kprio explain --json \${waiters[0]} > /tmp/explanation
      (${scrapeScript()})`,
  });
  expectToHaveHung(outcome);
  const { poller, waiters, output: metrics } = outcome;
  expectUndisturbed(rig, poller);

  const thread = expect.stringMatching(WORKER_ON_CPU_1);
  const waiter = { tid: waiters[0].pid, waitsFor: 'work', work: 'refresh_vm_stats' };
  const lines = (await stallLines(rig)).slice(linesBefore);
  expect(lines).toMatchObject([
    {
      ...{ level: 'warn', task: 'kprio-load', ...waiter, thread, cpu: 1 },
      ...{ behind: POLLER_NAME, behindTid: poller.pid, behindPriority: POLLER_PRIORITY },
    },
  ]);
  expect(lines[0].seconds).toBeGreaterThanOrEqual(1);
  for (const path of ['/tmp/status', '/tmp/explanation']) {
    const { stalls } = JSON.parse(await guest.readFile(path)) as { stalls: Stall[] };
    expect(stalls, path).toMatchObject([
      {
        thread: { pid: lines[0].pid, name: thread },
        cpu: 1,
        behind: { tid: poller.pid, name: POLLER_NAME, priority: POLLER_PRIORITY },
        relief,
        waiters: [{ ...waiter, priority: 0 }],
      },
    ]);
    expect(stalls[0].stalledUs, path).toBeGreaterThanOrEqual(1e6);
  }
  expect(valueOf(metrics, 'kprio_stalled_threads')).toBe(1);
  expect(valueOf(metrics, 'kprio_stalls_total')).toBe(totalBefore + 1);
  await clock.within(Limit.ScanMs, async () =>
    expect(await metric(guest, 'kprio_stalled_threads')).toBe(0),
  );
}

/** Tasks on CPU 0 are blocked for reasons of their own. Gives the threads that want a CPU. */
async function expectQuietRun(rig: Rig): Promise<string[]> {
  const linesBefore = (await stallLines(rig)).length;
  const longer = `--seconds ${QUIET_SECONDS + 0.5}`;
  const reads = `${LOAD} direct-read --path /dev/vdb --period-us 0 ${longer}`;
  const { poller, output } = await play(rig, {
    waits: [
      { waiter: `--op command --path '${reads}'` },
      { setUp: 'fsfreeze -f /mnt', waiter: "--op command --path ': > /mnt/frozen'" },
      { setUp: SETTLE_VMSTAT, waiter: `--op vfork ${longer}` },
    ],
    seconds: PATIENT_SECONDS,
    meanwhile: `
      trap 'kill $poller; fsfreeze -u /mnt' EXIT
      nap ${QUIET_SECONDS}
      cat /proc/[0-9]*/stat 2> /dev/null || true`,
  });
  expectUndisturbed(rig, poller);
  expect((await stallLines(rig)).slice(linesBefore)).toEqual([]);
  return [...output.matchAll(/^\d+ \((.*)\) R /gm)].map(([, name]) => name);
}

/** The vmstat item starves in about three runs of four, so there may have to be several. */
export async function expectToBeLeftAlone(rig: Rig, starved: RegExp[]): Promise<void> {
  const limitDisk = (iops: number): Promise<unknown> =>
    rig.guest.qmp('block_set_io_throttle', {
      ...{ device: 'drive1', iops, iops_rd: 0, iops_wr: 0, bps: 0, bps_rd: 0, bps_wr: 0 },
    });
  await limitDisk(20);
  onTestFinished(async () => void (await limitDisk(0)));
  let unseen = starved;
  let runs = 0;
  do {
    const runnable = await expectQuietRun(rig);
    unseen = unseen.filter((thread) => !runnable.some((name) => thread.test(name)));
  } while (unseen.length > 0 && ++runs < MOST_QUIET_RUNS);
  expect(unseen, 'threads that never starved').toEqual([]);
}

export const STARVED_BY_ANY_POLLER = [WORKER_ON_CPU_1, /^rcuc\/1$/];

/** Nothing can be put above it, so the wait may last. */
export async function expectNoHarmAt99(rig: Rig): Promise<void> {
  const linesBefore = (await rig.daemon.log()).length;
  const { poller } = await play(rig, { waits: [REFRESH], priority: 99, seconds: 1.5 });
  expectUndisturbed(rig, poller);
  await expectNothingLeftRaised(rig);
  const lines = (await rig.daemon.log()).slice(linesBefore);
  expect(lines.filter(({ level }) => level === 'error')).toEqual([]);
  await expectToFinish(rig, [REFRESH]);
}

/** Ends the daemon. `originals` are from before its start. */
export async function expectRestoreAfterKill(rig: Rig, originals: KernelThread[]): Promise<void> {
  const { guest, daemon } = rig;
  const above = POLLER_PRIORITY + 1;
  const refreshes = 'until [ -e /tmp/killed ]; do echo 1 > /proc/sys/vm/stat_refresh; done';
  await play(rig, {
    waits: [{ waiter: `--op command --path '${refreshes}'` }],
    seconds: PATIENT_SECONDS,
    // The daemon is stopped first, so that a slice that has just ended costs only another try.
    meanwhile: `
      trap ': > /tmp/killed; kill $! $poller' EXIT
      exec 5< <(exec ${LOAD} watch --match 'kworker/1:*' --seconds ${PATIENT_SECONDS})
      while read -r -u 5 line; do
        [[ $line =~ \\"pid\\":([0-9]+).*\\"priority\\":${above}, ]] || continue
        kill -STOP ${daemon.pid}
        nap 0.02
        read -r -a stat < /proc/\${BASH_REMATCH[1]}/stat
        if ((stat[39] == ${above})); then kill -KILL -- -${daemon.pid}; break; fi
        kill -CONT ${daemon.pid}
      done`,
  });
  expect(await rig.priorityOf(WORKER_ON_CPU_1), 'what the kill left').toBe(above);
  await daemon.job.wait();
  await guest.run('exec kprio restore');
  expect(changedThreads(originals, await kernelThreads(guest))).toEqual([]);
}
