/** Moves threads between CPUs, and puts them back. */
import { writeFileSync } from 'node:fs';
import { listNumbered, readValue } from '../../src/kernel/files';
import { command } from './command';
import type { Scope } from './scope';

/** Binds every thread of the processes to one CPU until the scope ends. */
export async function bindProcesses(scope: Scope, pids: number[], cpu: number): Promise<void> {
  for (const pid of pids) {
    const allowed = /^Cpus_allowed_list:\s*(\S+)/m.exec(readValue(`/proc/${pid}/status`))?.[1];
    if (allowed === undefined || allowed === String(cpu)) continue;
    const bind = (cpus: string): Promise<string> => command('taskset', '-apc', cpus, String(pid));
    await bind(String(cpu));
    scope.defer(() => bind(allowed));
  }
}

/** The IRQ threads that get a CPU at least `times` during `work`. */
export async function busyIrqThreads(
  times: number,
  work: () => Promise<unknown>,
): Promise<number[]> {
  const runs = (pid: number): number => Number(readValue(`/proc/${pid}/schedstat`).split(' ')[2]);
  const before = listNumbered('/proc')
    .filter((pid) => readValue(`/proc/${pid}/comm`).startsWith('irq/'))
    .map((pid) => [pid, runs(pid)]);
  await work();
  return before.filter(([pid, count]) => runs(pid) - count >= times).map(([pid]) => pid);
}

/** Has one CPU take the IRQ thread's interrupt until the scope ends. The thread follows when it next runs. */
export function bindInterrupt(scope: Scope, pid: number, cpu: number): void {
  const path = `/proc/irq/${/\d+/.exec(readValue(`/proc/${pid}/comm`))?.[0]}/smp_affinity_list`;
  const original = readValue(path);
  writeFileSync(path, String(cpu));
  scope.defer(() => writeFileSync(path, original));
}
