/** The feed's notes of what any task waits for. native-bindings/bpf/waits.h keeps the same ones. */
import { hashOf } from '../memory/cache';
import { Table } from '../memory/table';
import {
  PoolNote,
  poolNotes,
  RequestNote,
  requestNotes,
  SleeperNote,
  sleeperNotes,
} from './feed-tables';
import { Limit } from './feed-terms';

function waysOf(pid: i32): Table<SleeperNote> {
  return sleeperNotes.from(hashOf(pid, Limit.NoteBits) & -Limit.SleeperWays);
}

export function findSleeper(pid: i32): SleeperNote | null {
  const ways = waysOf(pid);
  for (let way = 0; way < Limit.SleeperWays; way++) if (ways[way].pid === pid) return ways[way];
  return null;
}

/** No record tells of an ordinary task's waking, so with no room the oldest note is the likeliest to be void. */
export function noteSleeper(pid: i32, nowUs: i64): void {
  const ways = waysOf(pid);
  let chosen = ways[0];
  for (let way = 1; way < Limit.SleeperWays && chosen.pid !== pid; way++) {
    const note = ways[way];
    const isBetter = chosen.pid !== 0 && (note.pid === 0 || note.sinceUs < chosen.sinceUs);
    if (note.pid === pid || isBetter) chosen = note;
  }
  chosen.sinceUs = nowUs;
  chosen.pid = pid;
}

export function forgetSleeper(pid: i32): void {
  const note = findSleeper(pid);
  if (note) note.pid = 0;
}

export function requestSlotOf(queuer: i32, pool: i32): RequestNote {
  return requestNotes[hashOf(queuer + (pool << 22), Limit.NoteBits)];
}

/** The note of the last item that `queuer` gave the pool. */
export function findRequest(queuer: i32, pool: i32): RequestNote | null {
  const note = requestSlotOf(queuer, pool);
  return note.queuer === queuer && note.pool === pool ? note : null;
}

export function poolSlotOf(pool: i32): PoolNote {
  return poolNotes[pool & (Limit.PoolSlots - 1)];
}
