/** Kernel settings that a scenario changes for its own length. */
import { existsSync, writeFileSync } from 'node:fs';
import { listDirectory, readValue } from '../../src/kernel/files';
import type { Scope } from './scope';

const FAIR_SERVERS = '/sys/kernel/debug/sched/fair_server';
const WRITEBACK_NICE = '/sys/devices/virtual/workqueue/writeback/nice';
const LOCKUP_DETECTOR = '/proc/sys/kernel/soft_watchdog';
const THREADS_MAX = '/proc/sys/kernel/threads-max';

function change(scope: Scope, path: string, value: number): void {
  const original = readValue(path);
  writeFileSync(path, String(value));
  scope.defer(() => writeFileSync(path, original));
}

/** Takes away the 5% of each second that normal threads get beside a real-time hog. */
export function disableThrottling(scope: Scope): void {
  change(scope, '/proc/sys/kernel/sched_rt_runtime_us', -1);
  for (const cpu of listDirectory(FAIR_SERVERS)) change(scope, `${FAIR_SERVERS}/${cpu}/runtime`, 0);
}

/** It preempts every task, on each CPU, every 4 s. */
export function disableLockupDetector(scope: Scope): void {
  if (readValue(LOCKUP_DETECTOR) === '1') change(scope, LOCKUP_DETECTOR, 0);
}

/** The kernel's own limit depends on the size of memory. */
export function allowMoreThreads(scope: Scope, count: number): void {
  change(scope, THREADS_MAX, Number(readValue(THREADS_MAX)) + count);
}

/** Lets most of memory stay dirty. */
export function postponeWriteback(scope: Scope): void {
  for (const [limit, percent] of [
    ['dirty', 90],
    ['dirty_background', 80],
  ] as const) {
    // Setting a limit's ratio clears its bytes, and the other way round.
    const inBytes = readValue(`/proc/sys/vm/${limit}_bytes`);
    if (inBytes !== '0') scope.defer(() => writeFileSync(`/proc/sys/vm/${limit}_bytes`, inBytes));
    change(scope, `/proc/sys/vm/${limit}_ratio`, percent);
  }
}

/**
 * A workqueue with new attributes gets a pool of its own with one worker, which must have
 * kthreadd create a spare before it may run anything.
 */
export function giveWritebackANewPool(scope: Scope): void {
  change(scope, WRITEBACK_NICE, writebackNice() + 1);
}

/** For a workload that changes it. */
export function preserveWritebackNice(scope: Scope): void {
  change(scope, WRITEBACK_NICE, writebackNice());
}

function writebackNice(): number {
  if (!existsSync(WRITEBACK_NICE)) throw new Error(`this kernel has no ${WRITEBACK_NICE}`);
  return Number(readValue(WRITEBACK_NICE));
}
