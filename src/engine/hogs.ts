import { Control, Limit, RunState, Thread } from '../feeds/layout';
import type { Ledger } from '../feeds/ledger';
import type { KernelThread } from './kernel-thread';
import { elapsedUs, Timing } from './time';

/** How long the thread has been runnable without running, or -1. */
export function waitingUs(words: Int32Array, thread: KernelThread, nowUs: number): number {
  const isRunnable = words[thread.at + Thread.State] === RunState.Runnable;
  return isRunnable ? elapsedUs(words[thread.at + Thread.SinceUs], nowUs) : -1;
}

/**
 * The lowest priority among the real-time tasks that have been holding a CPU, or 0. Without one, a
 * waiting thread is only taking its turn among ordinary tasks, and needs no help.
 */
export function hogPriority(ledger: Ledger, nowUs: number): number {
  const { words } = ledger;
  let lowest = 0;
  for (let cpu = 0; cpu < Limit.CpuSlots; cpu++) {
    const tid = words[Control.LastTask + cpu];
    const at = tid === 0 ? 0 : ledger.findThread(tid);
    if (at === 0) continue;
    const state = words[at + Thread.State];
    if (state !== RunState.Running && state !== RunState.Runnable) continue;
    if (elapsedUs(words[at + Thread.AwakeUs], nowUs) >>> 0 < Timing.HogUs) continue;
    const priority = words[at + Thread.Priority];
    if (priority > 0 && (lowest === 0 || priority < lowest)) lowest = priority;
  }
  return lowest;
}
