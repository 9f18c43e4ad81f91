import { Region } from '../memory/regions';
import { tableIn } from '../memory/table';
import { readCpu } from '../os/procfs';
import { Kind } from '../os/thread-kind';
import { Kthread, Stall } from '../tables/engine-tables';
import { cpuEntries, CpuEntry, Entry, TaskEntry } from '../tables/feed-tables';
import { Limit, RunState } from '../tables/feed-terms';

/** What the engine knows of one CPU, beside the feed's CpuEntry. */
@unmanaged
export class Cpu {
  /** The real-time task that a scan has found running here, and when that last woke. */
  scannedRunner!: i32;
  scannedRunnerAwakeUs!: i64;
  /** The thread whose slice of relief it is or was, and for how long it has run in that. */
  relieved!: Kthread | null;
  /** The stall that has the best claim to the next slice so far. */
  claimant!: Stall | null;
  sliceRanUs!: i64;
  sliceEndedUs!: i64;
  pauseUs!: i64;
}

/** In place of a CPU that is not known, or does not matter. */
export const ANY_CPU = -1;
export const cpus = tableIn<Cpu>(Region.Private, Limit.Cpus);

export function isCpu(cpu: i32): bool {
  return cpu >= 0 && cpu < Limit.Cpus;
}

/** The CPU on which the feed last saw it run or wait. */
export function queueOf(entry: Entry): i32 {
  return <i32>entry.runQueue - 1;
}

/** The same, or else the CPU that it is bound to. An IRQ thread follows its interrupt. */
export function knownCpuOf(thread: Kthread): i32 {
  const cpu = queueOf(thread.entry);
  return cpu === ANY_CPU && thread.kind !== Kind.Irq ? thread.cpu : cpu;
}

/** The same, or else what /proc says. -1 for a thread that has gone. */
export function cpuOf(thread: Kthread): i32 {
  const cpu = knownCpuOf(thread);
  return cpu === ANY_CPU ? readCpu(thread.pid) : cpu;
}

/** Whether the task has gone on to another CPU, and runs there. */
export function runsElsewhere(task: TaskEntry, cpu: i32): bool {
  return task.state === RunState.Running && cpuEntries[cpu].runner !== task.pid;
}

/** The CPU whose timers the thread expires. */
export function timerCpuOf(thread: Kthread): CpuEntry | null {
  if (!isCpu(thread.cpu)) return null;
  return cpuEntries[thread.cpu].timerThread === thread.pid ? cpuEntries[thread.cpu] : null;
}
