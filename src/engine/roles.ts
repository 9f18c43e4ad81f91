import { Header, Kthread, KthreadFlag, Most, Queued } from '../tables/engine-layout';
import { Control, Limit } from '../tables/feed-layout';
import { Part } from './part';

/** The threads that are, just now, in a role that the feed or other threads have to know of. */
export class Roles extends Part {
  lowered = 0;
  /** While there are any, the feed's wake-ups can starve. */
  unraised = 0;
  managers = 0;

  /** Each role is a KthreadFlag. Returns whether it has changed. */
  set(thread: number, role: KthreadFlag, isOn: boolean): boolean {
    const { rows } = this;
    if (((rows[thread + Kthread.Flags] & role) !== 0) === isOn) return false;
    if (role === KthreadFlag.Manager && !this.listManager(thread, isOn)) return false;
    rows[thread + Kthread.Flags] ^= role;
    const step = isOn ? 1 : -1;
    if (role === KthreadFlag.Underserved) this.feed[Control.WatchDisks] += step;
    if (role === KthreadFlag.Unraised) this.unraised += step;
    if (role !== KthreadFlag.Lowered) return true;
    this.lowered += step;
    if (!isOn) this.haveFeedWatch(thread, false);
    return true;
  }

  /** Returns whether it was a manager. */
  clear(thread: number): boolean {
    this.set(thread, KthreadFlag.Underserved, false);
    this.set(thread, KthreadFlag.Unraised, false);
    this.set(thread, KthreadFlag.Lowered, false);
    return this.set(thread, KthreadFlag.Manager, false);
  }

  /** Whether the feed looks at threads in the timer tick, and its report is sure to wake the reactor. */
  get canFeedReport(): boolean {
    return this.feed[Control.ReportsWaits] !== 0 && this.unraised === 0;
  }

  /** The same, and it has room for one more lowered thread. */
  get canFeedWatch(): boolean {
    return this.canFeedReport && this.lowered < Limit.LoweredSlots;
  }

  haveFeedWatch(thread: number, isOn: boolean): void {
    const { feed } = this;
    const pid = this.rows[thread + Queued.Pid];
    let count = 0;
    let isWanted = isOn;
    for (let slot = 0; slot < Limit.LoweredSlots; slot++) {
      const watched = feed[Control.Lowered + slot];
      if (watched === pid || (watched === 0 && isWanted)) {
        feed[Control.Lowered + slot] = isWanted ? pid : 0;
        isWanted = false;
      }
      if (feed[Control.Lowered + slot] !== 0) count = slot + 1;
      else if (slot >= feed[Control.LoweredCount]) break;
    }
    feed[Control.LoweredCount] = count;
  }

  private listManager(thread: number, isOn: boolean): boolean {
    const { rows } = this;
    if (isOn && this.managers === Most.Managers) return false;
    if (isOn) {
      rows[Header.Managers + this.managers++] = thread;
      return true;
    }
    let place: number = Header.Managers;
    while (rows[place] !== thread) place++;
    const last = Header.Managers + --this.managers;
    rows[place] = rows[last];
    rows[last] = 0;
    return true;
  }
}
