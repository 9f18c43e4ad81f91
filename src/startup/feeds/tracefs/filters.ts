import { elapsedUs } from '../../elapsed';
import { COVERED_NAMES, FilterList } from '../../kernel/trace-filters';
import { Cache } from '../../tables/cache';
import { PidList } from './pid-list';

/** An ordinary task is muted once it has kept up this many records a second for this long. */
const NOISY_RECORDS = 200;
const NOISY_SECONDS = 2;
const SECOND_US = 1_000_000;
const PREFIX_BYTES = 4;
const COVERED = Uint8Array.from(Buffer.from(COVERED_NAMES.join('')));

const enum Noise {
  SecondUs,
  Records,
  Seconds,
  Words,
}

export function isCoveredByName(name: Uint8Array, start: number, end: number): boolean {
  let isCovered = false;
  for (let at = 0; at < COVERED.length; at += PREFIX_BYTES) {
    let same = 0;
    while (same < PREFIX_BYTES && start + same < end && name[start + same] === COVERED[at + same])
      same++;
    isCovered ||= same === PREFIX_BYTES;
  }
  return isCovered;
}

/** Keeps the lists of pids from which the service writes the kernel's filters: see trace-filters.ts. */
export class Filters {
  hasChanged = false;
  private readonly noise = new Cache(6, Noise.Words);
  private readonly muted: PidList;
  private readonly kernelThreads: PidList;

  constructor(lists: Int32Array) {
    this.muted = new PidList(lists.subarray(FilterList.Muted, FilterList.KernelThreads));
    this.kernelThreads = new PidList(lists.subarray(FilterList.KernelThreads, FilterList.Words));
  }

  onOrdinaryEvent(pid: number, nowUs: number): void {
    const { words } = this.noise;
    const row = this.noise.claim(pid, 0, nowUs);
    const ageUs = elapsedUs(words[row + Noise.SecondUs], nowUs);
    if (++words[row + Noise.Records] > 1 && ageUs >= 0 && ageUs < SECOND_US) return;
    const wasNoisy = words[row + Noise.Records] > NOISY_RECORDS;
    const seconds = (words[row + Noise.Seconds] = wasNoisy ? words[row + Noise.Seconds] + 1 : 0);
    words[row + Noise.SecondUs] = nowUs;
    words[row + Noise.Records] = 1;
    if (seconds >= NOISY_SECONDS && !this.muted.has(pid) && this.muted.add(pid))
      this.hasChanged = true;
  }

  onRealTime(tid: number): void {
    if (this.muted.remove(tid)) this.hasChanged = true;
  }

  /** Returns whether scheduler records already cover the thread. */
  onKernelThread(pid: number, name: Uint8Array, start: number, end: number): boolean {
    if (isCoveredByName(name, start, end) || this.kernelThreads.has(pid)) return true;
    if (this.kernelThreads.add(pid)) this.hasChanged = true;
    return false;
  }

  onExit(pid: number): void {
    this.kernelThreads.remove(pid);
    // Its pid may go to a real-time task.
    this.onRealTime(pid);
  }
}
