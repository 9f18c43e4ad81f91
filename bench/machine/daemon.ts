/** Starts the daemon under test, and measures it from outside. */
import { closeSync, openSync, readFileSync, readSync } from 'node:fs';
import { join } from 'node:path';
import { listNumbered, readValue } from '../../src/kernel/files';
import { DIST_DIR } from '../../src/paths';
import { Child } from './child';
import type { Scope } from './scope';

export const KPRIO_PROGRAM = join(DIST_DIR, '../bin/kprio');

const PAGE_PRESENT = 1n << 63n;
const PAGE_FRAME_MASK = (1n << 55n) - 1n;

export interface Daemon {
  /** The real-time process. */
  reactor: Child;
  /** The real-time process, its children, and the shell that reads wait channels. */
  pids: number[];
  feed: string;
  /** HOST:PORT, or `off`. */
  metrics: string;
  /** From the command to the log's "ready". */
  readyUs: number;
}

export async function startDaemon(scope: Scope, flags: string[]): Promise<Daemon> {
  const beganMs = performance.now();
  const reactor = new Child(scope, 'kprio run', [KPRIO_PROGRAM, 'run', ...flags]);
  const ready = await reactor.line('"msg":"ready"');
  const readyUs = 1000 * (performance.now() - beganMs);
  const { feed, metrics } = JSON.parse(ready) as Pick<Daemon, 'feed' | 'metrics'>;
  const children = listNumbered('/proc').filter((pid) => {
    const status = readValue(`/proc/${pid}/status`);
    const isReader =
      status.startsWith('Name:\tsh\n') &&
      readValue(`/proc/${pid}/cmdline`).endsWith('\0kprio-wchan\0');
    return isReader || status.includes(`\nPPid:\t${reactor.pid}\n`);
  });
  return { reactor, pids: [reactor.pid, ...children], feed, metrics, readyUs };
}

/** The CPU time of all the processes' threads, and how many times they were given a CPU. */
export function cpuUse(pids: number[]): { cpuUs: number; runs: number } {
  const use = { cpuUs: 0, runs: 0 };
  for (const pid of pids) {
    for (const tid of listNumbered(`/proc/${pid}/task`)) {
      const [cpuNs, , runs] = readValue(`/proc/${pid}/task/${tid}/schedstat`).split(' ');
      use.cpuUs += Number(cpuNs) / 1000;
      use.runs += Number(runs ?? 0);
    }
  }
  if (use.runs === 0) throw new Error('/proc/PID/schedstat is missing; it needs CONFIG_SCHED_INFO');
  return use;
}

function addResidentFrames(pid: number, framesKb: Map<bigint, number>): void {
  const mappings = readFileSync(`/proc/${pid}/smaps`, 'utf8').matchAll(
    /^([0-9a-f]+)-([0-9a-f]+) [^]*?^KernelPageSize: +(\d+)[^]*?^Rss: +(\d+)/gm,
  );
  const pagemap = openSync(`/proc/${pid}/pagemap`, 'r');
  try {
    for (const [, start, end, pageKb, residentKb] of mappings) {
      if (residentKb === '0') continue;
      const [first, last] = [start, end].map((hex) => BigInt(`0x${hex}`) / BigInt(+pageKb * 1024));
      const entries = new BigUint64Array(Number(last - first));
      readSync(pagemap, entries, 0, entries.byteLength, first * 8n);
      for (const entry of entries) {
        if (entry & PAGE_PRESENT) framesKb.set(entry & PAGE_FRAME_MASK, Number(pageKb));
      }
    }
  } finally {
    closeSync(pagemap);
  }
}

/**
 * The processes' PSS as it would be if nothing else shared their pages. The kernel's own figure
 * flatters them here, because it charges a share of Node's code to this program.
 */
export function footprintMb(pids: number[]): number {
  const framesKb = new Map<bigint, number>();
  for (const pid of pids) addResidentFrames(pid, framesKb);
  return [...framesKb.values()].reduce((a, b) => a + b, 0) / 1024;
}

export function kernelPssMb(pids: number[]): number {
  const pssKb = (pid: number): number =>
    Number(/^Pss: +(\d+)/m.exec(readValue(`/proc/${pid}/smaps_rollup`))?.[1]);
  return pids.reduce((sum, pid) => sum + pssKb(pid), 0) / 1024;
}
