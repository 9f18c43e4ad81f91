/** Which CPUs were set aside at boot, and what kernel work can still land on them. */
import { onlineCpus, parseCpuList, ticklessCpus } from './cpu-lists';
import { fieldOf, listNumbered, readRecord, readValue } from './files';
import { isKernelThread, peekProcStat } from './proc-stat';
import { KTHREADD_PID } from '../core/os/thread-kind';

export const WORKQUEUE_MASK = '/sys/devices/virtual/workqueue/cpumask';

/** Every list but `housekeeping` holds isolated CPUs only. */
export interface Isolation {
  isolated: number[];
  housekeeping: number[];
  ticking: number[];
  /** They run their own RCU callbacks. */
  withCallbacks: number[];
  /** Null if it was not read. */
  withUnboundWork: number[] | null;
  withKthreadd: number[];
  interrupts: { irq: number; name: string; cpus: number[] }[];
  /** Files that could not be read, so that the lists above may be short. */
  unread: string[];
}

/**
 * Null when no CPU is isolated, or none is left to move work to. Reading the workqueues' mask takes
 * a mutex that a task can hold while it waits for kthreadd, so a stall could hang the caller too.
 */
export function readIsolation(
  { duringStall }: { duringStall: boolean },
  root = '',
): Isolation | null {
  const domainless = parseCpuList(readValue(`${root}/sys/devices/system/cpu/isolated`));
  const tickless = ticklessCpus(root);
  const online = onlineCpus(root);
  const isolated = online.filter((cpu) => domainless.includes(cpu) || tickless.includes(cpu));
  const housekeeping = online.filter((cpu) => !isolated.includes(cpu));
  if (isolated.length === 0 || housekeeping.length === 0) return null;

  const among = (cpus: number[]): number[] => isolated.filter((cpu) => cpus.includes(cpu));
  const ticking = isolated.filter((cpu) => !tickless.includes(cpu));
  const unread: string[] = [];
  const read = (path: string): string => {
    const text = readRecord(root + path);
    if (text === null) unread.push(path);
    return text?.trimEnd() ?? '';
  };
  const kthreadd = read(`/proc/${KTHREADD_PID}/status`);
  // nohz_full implies rcu_nocbs. Where /proc hides kernel threads, there is no telling.
  const offloaded = kthreadd === '' ? isolated : offloadedCpus(root);
  return {
    isolated,
    housekeeping,
    ticking,
    withCallbacks: ticking.filter((cpu) => !offloaded.includes(cpu)),
    withUnboundWork: duringStall ? null : among(parseCpuMask(read(WORKQUEUE_MASK))),
    withKthreadd: among(parseCpuList(fieldOf(kthreadd, 'Cpus_allowed_list'))),
    interrupts: strayInterrupts(isolated, read, root),
    unread,
  };
}

/** By their threads, since a kernel can ignore `rcu_nocbs`, or offload without it. */
function offloadedCpus(root: string): number[] {
  return listNumbered(`${root}/proc`).flatMap((pid) => {
    const stat = peekProcStat(pid, root);
    const cpu = stat && isKernelThread(stat) && /^rcuo[ps]\/(\d+)$/.exec(stat.name)?.[1];
    return cpu ? Number(cpu) : [];
  });
}

/** One that is bound to isolated CPUs alone was put there on purpose, or is such a CPU's own queue. */
function strayInterrupts(
  isolated: number[],
  read: (path: string) => string,
  root: string,
): Isolation['interrupts'] {
  const irqs = listNumbered(`${root}/proc/irq`).sort((a, b) => a - b);
  return irqs.flatMap((irq) => {
    const allowed = read(`/proc/irq/${irq}/smp_affinity_list`);
    if (parseCpuList(allowed).every((cpu) => isolated.includes(cpu))) return [];
    const effective = readRecord(`${root}/proc/irq/${irq}/effective_affinity_list`) ?? allowed;
    const cpus = parseCpuList(effective).filter((cpu) => isolated.includes(cpu));
    const name = cpus.length > 0 ? read(`/sys/kernel/irq/${irq}/actions`) : '';
    return name !== '' ? { irq, name, cpus } : [];
  });
}

function parseCpuMask(text: string): number[] {
  if (!/^[\da-f,]+$/.test(text)) return [];
  const bits = [...BigInt(`0x0${text.replaceAll(',', '')}`).toString(2)].reverse();
  return bits.flatMap((bit, cpu) => (bit === '1' ? cpu : []));
}

/** As sysfs takes it: hexadecimal, with a comma for each 32 CPUs. */
export function formatCpuMask(cpus: number[]): string {
  const mask = cpus.reduce((bits, cpu) => bits | (1n << BigInt(cpu)), 0n);
  return mask.toString(16).replace(/\B(?=(.{8})+$)/g, ',');
}

/** The kernel's `0-2,5`. */
export function formatCpuList(cpus: number[]): string {
  const ranges: [number, number][] = [];
  for (const cpu of [...new Set(cpus)].sort((a, b) => a - b)) {
    const last = ranges.at(-1);
    if (last?.[1] === cpu - 1) last[1] = cpu;
    else ranges.push([cpu, cpu]);
  }
  return ranges.map(([from, to]) => (from === to ? from : `${from}-${to}`)).join();
}
