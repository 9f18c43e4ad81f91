/** How long a kernel thread is kept from running, as the kernel's own trace shows it. */
import { expect } from 'vitest';
import type { PolicyName } from '../../src/protocol/names';
import type { Guest } from '../harness';
import { Limit, type Rig } from '../harness/rig';

/** The longest that an IRQ thread may wait while it is below its default. */
const LOWERED_WAIT_MS = { adaptive: 5, weighted: 100, max: 100 };
/** A thread that has starved keeps its default for a second. */
export const LOWERED_AGAIN_MS = 1000 + Limit.SettleMs;
const MOST_TRIES = 4;
const INSTANCE = '/sys/kernel/tracing/instances/waits';

export const HOG_NAME = 'hog';

/**
 * How long the thread waits behind the task named HOG_NAME during `work`, each time, in ms. Other
 * waits say nothing, since QEMU holds up one CPU for as long as another is busy.
 */
export async function waitsDuring(
  guest: Guest,
  pid: number,
  work: () => Promise<unknown>,
): Promise<number[]> {
  await guest.run(`
    mkdir ${INSTANCE}; cd ${INSTANCE}
    echo mono > trace_clock
    echo 'pid == ${pid}' > events/sched/sched_wakeup/filter
    echo 'prev_pid == ${pid} || next_pid == ${pid} || next_comm == "${HOG_NAME}"' > events/sched/sched_switch/filter
    echo 'newcomm == "${HOG_NAME}"' > events/task/task_rename/filter
    echo sched_wakeup sched_switch task_rename > set_event`);
  let trace = '';
  await work().finally(async () => {
    trace = await guest.run(
      `echo 0 > ${INSTANCE}/tracing_on; cat ${INSTANCE}/trace; rmdir ${INSTANCE}`,
    );
  });

  // A line begins with its task's last name, even from before the task took that name.
  const namedMs = new Map<string, number>();
  for (const [, task, seconds] of trace.matchAll(/(\S+-\d+) .* (\d+\.\d+): task_rename/g))
    namedMs.set(task, Number(seconds) * 1000);

  const waits: number[] = [];
  let isRunnable = false;
  let sinceMs: number | null = null;
  for (const [, task, seconds, event] of trace.matchAll(/(\S+-\d+) .* (\d+\.\d+): (sched_.*)/g)) {
    const nowMs = Number(seconds) * 1000;
    const isWaking = event.startsWith('sched_wakeup');
    // A thread can be woken while it runs, and go to sleep all the same.
    if (event.includes(` prev_pid=${pid} `)) {
      isRunnable = event.includes(' prev_state=R');
      sinceMs = null;
    }
    isRunnable ||= isWaking;
    // The interrupt may also come while a third task has the CPU, and the hog get it from that one.
    const hogRuns = isWaking
      ? task.startsWith(`${HOG_NAME}-`)
      : event.includes(` next_comm=${HOG_NAME} `);
    if (isRunnable && hogRuns) sinceMs ??= Math.max(nowMs, namedMs.get(task) ?? 0);
    if (!event.includes(` next_pid=${pid} `)) continue;
    if (sinceMs !== null && sinceMs <= nowMs) waits.push(nowMs - sinceMs);
    isRunnable = false;
    sinceMs = null;
  }
  return waits;
}

/** A script that waits until the thread is off its default. It leaves the thread's fields in `stat`. */
const untilLowered = (pid: number, limitMs: number): string => `
  for ((left = ${limitMs}; left > 0; left -= 50)); do
    nap 0.05; read -ra stat < /proc/${pid}/stat; ((stat[39] == 50)) || break
  done`;

/** Looks from within the guest. A poll from the host holds up the other CPUs, which ends the lowering. */
export async function expectLowered(rig: Rig, irq: RegExp, priority: number): Promise<void> {
  const script = untilLowered(await rig.pidOf(irq), LOWERED_AGAIN_MS);
  expect(Number(await rig.clock.timed(`${script}; echo \${stat[39]}`))).toBe(priority);
}

/**
 * `work` runs a hog against the lowered thread. Any hiccup gives that thread its default for a
 * second, and the hog then proves nothing, so it gets a few tries. Each must keep to the limit.
 */
export async function expectShortWaits(
  rig: Rig,
  irq: RegExp,
  policy: PolicyName,
  work: (whenLowered: string) => Promise<unknown>,
): Promise<void> {
  const pid = await rig.pidOf(irq);
  const whenLowered = untilLowered(pid, LOWERED_AGAIN_MS);
  let longestMs = 0;
  for (let tries = 0; tries < MOST_TRIES && longestMs <= 1; tries++) {
    longestMs = Math.max(0, ...(await waitsDuring(rig.guest, pid, () => work(whenLowered))));
    expect(longestMs).toBeLessThan(LOWERED_WAIT_MS[policy]);
  }
  expect(longestMs, 'a wait behind the hog').toBeGreaterThan(1);
}
