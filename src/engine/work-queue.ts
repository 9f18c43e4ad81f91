import { Queued } from '../tables/engine-layout';

/** Between these, a rank is the priority of the task that the work is for. */
export const enum Rank {
  None = -1,
  /** Releases and bookkeeping. */
  Chores,
  HighestTask = 99,
  /** What keeps the machine from harm. It is never shed. */
  Top,
}

/** The rows that need work, the highest task's first. Each operation takes constant time. */
export class WorkQueue {
  /** Ranks from 1 up to this one have to wait, since the reactor is at its CPU cap. */
  shed = 0;
  /** The first of the chores that have joined at the back, or 0. */
  private firstInLine = 0;
  private readonly heads = new Int32Array(Rank.Top + 1);
  private readonly tails = new Int32Array(Rank.Top + 1);
  /** A bit for each rank that has rows. */
  private readonly occupied = new Int32Array(4);

  constructor(private readonly rows: Int32Array) {}

  get hasChores(): boolean {
    return this.heads[Rank.Chores] !== 0;
  }

  /** Whether the first chore is a step towards the end of a boost. */
  get hasReleases(): boolean {
    return this.heads[Rank.Chores] !== 0 && this.heads[Rank.Chores] !== this.firstInLine;
  }

  /** The highest rank that has rows and is not shed, chores aside. */
  get nextRank(): Rank {
    let word = 3;
    while (word > 0 && this.occupied[word] === 0) word--;
    const rank = word * 32 + 31 - Math.clz32(this.occupied[word]);
    return rank > this.shed ? rank : Rank.None;
  }

  /** A row that is queued already keeps whichever rank will be served sooner. */
  add(row: number, rank: number): void {
    const before = this.rows[row + Queued.Rank] - 1;
    if (before !== Rank.None && this.orderOf(before) >= this.orderOf(rank)) return;
    this.remove(row);
    this.insert(row, rank, this.tails[rank], 0);
    if (rank === Rank.Chores) this.firstInLine ||= row;
  }

  /** The same, but the end of a boost goes ahead of the other chores, of which a scan brings many. */
  addChange(row: number, rank: number): void {
    if (rank === Rank.Chores) this.addFirst(row, rank);
    else this.add(row, rank);
  }

  addFirst(row: number, rank: number): void {
    const before = this.rows[row + Queued.Rank] - 1;
    if (before !== Rank.None && this.orderOf(before) > this.orderOf(rank)) return;
    this.remove(row);
    this.insert(row, rank, 0, this.heads[rank]);
  }

  /** The rank must have a row. */
  take(rank: number): number {
    const row = this.heads[rank];
    this.remove(row);
    return row;
  }

  remove(row: number): void {
    const { rows } = this;
    const rank = rows[row + Queued.Rank] - 1;
    if (rank === Rank.None) return;
    rows[row + Queued.Rank] = 0;
    if (row === this.firstInLine) this.firstInLine = rows[row + Queued.Next];
    this.join(rank, rows[row + Queued.Previous], rows[row + Queued.Next]);
    if (this.heads[rank] === 0) this.occupied[rank >> 5] &= ~(1 << (rank & 31));
  }

  private insert(row: number, rank: number, previous: number, next: number): void {
    this.rows[row + Queued.Rank] = rank + 1;
    this.join(rank, previous, row);
    this.join(rank, row, next);
    this.occupied[rank >> 5] |= 1 << (rank & 31);
  }

  private join(rank: number, previous: number, next: number): void {
    if (previous === 0) this.heads[rank] = next;
    else this.rows[previous + Queued.Next] = next;
    if (next === 0) this.tails[rank] = previous;
    else this.rows[next + Queued.Previous] = previous;
  }

  /** Chores go on while ranks are shed. */
  private orderOf(rank: number): number {
    return rank === Rank.Chores ? this.shed * 2 + 1 : rank * 2;
  }
}
