import { fieldOf, readRecord, readValue } from './files';

/** The first and last CPU of `0-2` or `5`. */
export function parseCpuRange(text: string): [number, number] | null {
  const range = /^(\d{1,5})(?:-(\d{1,5}))?$/.exec(text.trim());
  if (!range) return null;
  const [first, last] = [Number(range[1]), Number(range[2] ?? range[1])];
  return first <= last ? [first, last] : null;
}

/** Expands the kernel's `0-2,5`. Anything else, such as an unset list's `(null)`, is no CPU. */
export function parseCpuList(list: string): number[] {
  const cpus: number[] = [];
  for (const part of list.split(',')) {
    const [first, last] = parseCpuRange(part) ?? [0, -1];
    for (let cpu = first; cpu <= last; cpu++) cpus.push(cpu);
  }
  return cpus;
}

export function onlineCpus(root = ''): number[] {
  const online = readCpus('online', root);
  return online.length > 0 ? online : [0];
}

/** Where a task may run. Null if it has gone. */
export function allowedCpus(tid: number, root = ''): number[] | null {
  const status = readRecord(`${root}/proc/${tid}/status`);
  return status ? parseCpuList(fieldOf(status, 'Cpus_allowed_list')) : null;
}

/** Those that could ever come online. */
export function possibleCpus(root = ''): number[] {
  const possible = readCpus('possible', root);
  return possible.length > 0 ? possible : onlineCpus(root);
}

/** The online CPUs outside `isolcpus` and `nohz_full`, or all of them if that leaves none. */
export function housekeepingCpus(root = ''): number[] {
  const online = onlineCpus(root);
  const reserved = new Set([...readCpus('isolated', root), ...readCpus('nohz_full', root)]);
  const free = online.filter((cpu) => !reserved.has(cpu));
  return free.length > 0 ? free : online;
}

function readCpus(list: string, root: string): number[] {
  return parseCpuList(readValue(`${root}/sys/devices/system/cpu/${list}`));
}

/** As sched_setaffinity takes it. */
export function maskOf(cpus: number[]): Int32Array {
  const mask = new Int32Array((Math.max(-1, ...cpus) >> 5) + 1);
  for (const cpu of cpus) mask[cpu >> 5] |= 1 << (cpu & 31);
  return mask;
}

export const ticklessCpus = (root = ''): number[] =>
  parseCpuList(readValue(`${root}/sys/devices/system/cpu/nohz_full`));
