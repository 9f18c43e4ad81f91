/** The feed's notes of what any task waits for. native-bindings/bpf/waits.h keeps the same ones. */
import { ageUs } from '../elapsed';
import { SPARE_BITS } from '../small';
import { AlarmNote, Control, Limit, RequestNote, Sleeper } from './feed-layout';

export function noteIndex(key: number): number {
  return Math.imul(key, -0x61c8864f) >>> (32 - Limit.NoteBits);
}

export function sleeperAt(index: number): number {
  return Control.Sleepers + index * Sleeper.Words;
}

/** Where the pid's note starts, or 0. */
export function findSleeper(words: Int32Array, pid: number): number {
  let at = sleeperAt(noteIndex(pid) & ~(Limit.SleeperWays - 1));
  for (let way = 0; way < Limit.SleeperWays; way++, at += Sleeper.Words)
    if (words[at + Sleeper.Pid] === pid) return at;
  return 0;
}

/** No record tells of an ordinary task's waking, so with no room the oldest note is the likeliest to be void. */
export function noteSleeper(words: Int32Array, pid: number, nowUs: number): void {
  let at = sleeperAt(noteIndex(pid) & ~(Limit.SleeperWays - 1));
  let chosen = at;
  let oldestUs = -1;
  for (let way = 0; way < Limit.SleeperWays; way++, at += Sleeper.Words) {
    const owner = words[at + Sleeper.Pid];
    const sleptUs = ageUs(words[at + Sleeper.SinceUs], nowUs) >> 1;
    const claimUs = owner === pid ? 0x3fffffff : owner === 0 ? 0x3ffffffe : sleptUs;
    chosen = claimUs > oldestUs ? at : chosen;
    oldestUs = Math.max(oldestUs, claimUs);
  }
  words[chosen + Sleeper.SinceUs] = nowUs;
  words[chosen + Sleeper.Pid] = pid;
}

export function forgetSleeper(words: Int32Array, pid: number): void {
  const at = findSleeper(words, pid);
  if (at !== 0) words[at + Sleeper.Pid] = 0;
}

export function requestAt(queuer: number, pool: number): number {
  const key = ((queuer + (pool << 22)) << SPARE_BITS) >> SPARE_BITS;
  return Control.Requests + noteIndex(key) * RequestNote.Words;
}

/** Where the note of the last item that `queuer` gave the pool starts, or 0. */
export function findRequest(words: Int32Array, queuer: number, pool: number): number {
  const at = requestAt(queuer, pool);
  const isSame = words[at + RequestNote.Pool] === pool;
  return words[at + RequestNote.Queuer] === queuer && isSame ? at : 0;
}

export function alarmAt(index: number): number {
  return Control.Alarms + index * AlarmNote.Words;
}
