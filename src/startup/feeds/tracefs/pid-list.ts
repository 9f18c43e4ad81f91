/** A short list of pids in no order. Its first word is its length. */
export class PidList {
  constructor(private readonly words: Int32Array) {}

  get count(): number {
    return this.words[0];
  }

  at(index: number): number {
    return this.words[1 + index];
  }

  has(pid: number): boolean {
    return this.placeOf(pid) !== 0;
  }

  /** Returns false when there is no room. */
  add(pid: number): boolean {
    const { words } = this;
    if (this.has(pid)) return true;
    if (words[0] === words.length - 1) return false;
    words[words[0] + 1] = pid;
    words[0]++;
    return true;
  }

  /** The last takes its place. Returns whether it was there. */
  remove(pid: number): boolean {
    const { words } = this;
    const place = this.placeOf(pid);
    if (place !== 0) words[place] = words[words[0]--];
    return place !== 0;
  }

  private placeOf(pid: number): number {
    const { words } = this;
    let place = words[0];
    while (place > 0 && words[place] !== pid) place--;
    return place;
  }
}
