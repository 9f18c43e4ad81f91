/**
 * Runs in the guest: `moments.js REACTOR COUNT SEED`. A stopped reactor leaves the same state file
 * and priorities as a killed one, and can go on. So this collects many such moments from one daemon,
 * kills it, then brings each moment back and runs the real recovery on it.
 */
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { recover } from '../../../src/restore/recover';
import { isKernelThread, readProcStat } from '../../../src/kernel/proc-stat';
import * as scheduler from '../../../src/kernel/scheduler';
import { Packed, type Setting } from '../../../src/core/os/setting';
import { STATE_PATH } from '../../../src/paths';
import { Random } from './random';

/** Each kernel thread's pid and setting. */
export type ThreadSettings = [number, Setting][];

export interface Outcome {
  left: ThreadSettings;
  recovered: ThreadSettings;
}

const LONGEST_GAP_MS = 60;
const ABOVE_THE_REACTOR = Packed.Fifo | 99;

const [reactor, count] = process.argv.slice(2).map(Number);
const random = new Random(process.argv[4]);
const pids = readdirSync('/proc')
  .map(Number)
  .filter((pid) => {
    const stat = pid > 0 && readProcStat(pid);
    return stat && isKernelThread(stat);
  });

function sleep(ms: number): void {
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);
}

function readSettings(): ThreadSettings {
  return pids
    .map((pid): ThreadSettings[0] => [pid, scheduler.settingOf(pid)])
    .filter(([, setting]) => setting !== Packed.Gone);
}

function freeze(): { file: Buffer; left: ThreadSettings } {
  process.kill(reactor, 'SIGCONT');
  sleep(random.between(100, LONGEST_GAP_MS * 1000) / 1000);
  process.kill(reactor, 'SIGSTOP');
  while (!/\) T /.test(readFileSync(`/proc/${reactor}/stat`, 'latin1'))) sleep(1);
  return { file: readFileSync(STATE_PATH), left: readSettings() };
}

scheduler.setSetting(0, ABOVE_THE_REACTOR);
const moments = Array.from({ length: count }, freeze);
process.kill(reactor, 'SIGKILL');
scheduler.setSetting(0, Packed.Normal);

const outcomes = moments.map(({ file, left }): Outcome => {
  for (const [pid, setting] of left)
    if (scheduler.settingOf(pid) !== setting) scheduler.setSetting(pid, setting);
  writeFileSync(STATE_PATH, file);
  recover(scheduler);
  return { left, recovered: readSettings() };
});
// The last moment is the one at which it really died, and is left for `kprio restore`.
const last = moments[count - 1];
for (const [pid, setting] of last.left) scheduler.setSetting(pid, setting);
writeFileSync(STATE_PATH, last.file);
console.log(JSON.stringify(outcomes));
