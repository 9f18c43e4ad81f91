/** The rows that need work, the highest task's first. Each operation takes constant time. */
import { Region } from '../memory/regions';
import { tableIn } from '../memory/table';
import { Queued } from '../tables/engine-tables';
import { Rank } from '../tables/engine-terms';

@unmanaged
class RankList {
  first!: Queued | null;
  last!: Queued | null;
}

const lists = tableIn<RankList>(Region.Private, Rank.Top + 1);
/** A bit for each rank that has rows. */
const occupied = tableIn<i32>(Region.Private, 4);
/** Ranks from 1 up to this one have to wait, since the reactor is at its CPU cap. */
export let shedRank = 0;
/** The first row of bookkeeping that has joined at the back. */
let firstInLine: Queued | null = null;

export function shedUpTo(rank: i32): void {
  shedRank = rank;
}

export function hasBookkeeping(): bool {
  return lists[Rank.Bookkeeping].first !== null;
}

/** Whether the first row of bookkeeping is a step towards the end of a boost. */
export function hasReleases(): bool {
  return hasBookkeeping() && lists[Rank.Bookkeeping].first !== firstInLine;
}

/** The highest rank that has rows and is not shed, bookkeeping aside. */
export function nextRank(): Rank {
  let word = 3;
  while (word > 0 && occupied[word] === 0) word--;
  const rank = word * 32 + 31 - clz(occupied[word]);
  return rank > shedRank ? rank : Rank.None;
}

export function rankFor(priority: i32): i32 {
  return min(priority, Rank.HighestTask);
}

/** A row that is queued already keeps whichever rank will be served sooner. */
export function add(row: Queued, rank: i32): void {
  if (row.isQueued && orderOf(row.rank) >= orderOf(rank)) return;
  remove(row);
  insert(row, rank, lists[rank].last, null);
  if (rank === Rank.Bookkeeping && !firstInLine) firstInLine = row;
}

/** The same, but the end of a boost goes ahead of the other bookkeeping, of which a scan brings much. */
export function addChange(row: Queued, rank: i32): void {
  if (rank === Rank.Bookkeeping) addFirst(row, rank);
  else add(row, rank);
}

export function addFirst(row: Queued, rank: i32): void {
  if (row.isQueued && orderOf(row.rank) > orderOf(rank)) return;
  remove(row);
  insert(row, rank, null, lists[rank].first);
}

/** The rank must have a row. */
export function take(rank: i32): Queued {
  const row = lists[rank].first!;
  remove(row);
  return row;
}

export function remove(row: Queued): void {
  if (!row.isQueued) return;
  const rank = row.rank;
  row.isQueued = false;
  if (row === firstInLine) firstInLine = row.next;
  link(lists[rank], row.previous, row.next);
  if (!lists[rank].first) occupied[rank >> 5] &= ~(1 << (rank & 31));
}

function insert(row: Queued, rank: i32, previous: Queued | null, next: Queued | null): void {
  row.isQueued = true;
  row.rank = rank;
  link(lists[rank], previous, row);
  link(lists[rank], row, next);
  occupied[rank >> 5] |= 1 << (rank & 31);
}

function link(list: RankList, previous: Queued | null, next: Queued | null): void {
  if (previous) previous.next = next;
  else list.first = next;
  if (next) next.previous = previous;
  else list.last = previous;
}

/** Bookkeeping goes on while ranks are shed. */
function orderOf(rank: i32): i32 {
  return rank === Rank.Bookkeeping ? shedRank * 2 + 1 : rank * 2;
}
