/** A multiset of priorities. Each operation takes constant time, however many tasks there are. */
export class Tally {
  size = 0;
  sum = 0;
  max = 0;
  private readonly counts = new Int32Array(100);

  add(priority: number, entries: number): void {
    this.counts[priority] += entries;
    this.size += entries;
    this.sum += priority * entries;
    if (priority > this.max) this.max = priority;
  }

  remove(priority: number, entries: number): void {
    this.counts[priority] -= entries;
    this.size -= entries;
    this.sum -= priority * entries;
    if (this.size === 0) this.max = 0;
    while (this.max > 0 && this.counts[this.max] === 0) this.max--;
  }
}
