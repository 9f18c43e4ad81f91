import { Packed, type Setting } from '../kernel/setting';
import { NameBytes } from '../kernel/system';
import { Kind, kindOf, KTHREADD_PID } from '../kernel/thread-kind';
import { GuardId } from '../policy/terms';
import { State } from '../policy/thread-state';
import {
  At,
  ErrorKind,
  Header,
  Kthread,
  KthreadFlag,
  Most,
  Queued,
  RSet,
  Total,
} from '../tables/engine-layout';
import { Thread, ThreadFlag } from '../tables/feed-layout';
import type { Actuator } from './actuator';
import type { Image } from './image';
import { type Common, Part } from './part';
import type { Roles } from './roles';
import { RowPool } from './row-pool';
import type { Sets } from './sets';
import { Rank } from './work-queue';

/** The kernel threads that exist. */
export class Threads extends Part {
  /** Its row, or 0. */
  kthreadd = 0;
  private readonly pool: RowPool;

  constructor(
    common: Common,
    private readonly sets: Sets,
    private readonly roles: Roles,
    private readonly actuator: Actuator,
    private readonly diskMap: Image,
  ) {
    super(common);
    this.pool = new RowPool(this.rows, At.Threads, Kthread.Words, Most.Threads, Header.ThreadsEnd);
  }

  /** Returns its row, or 0 when there is no room. */
  add(entry: number, base: Setting, applied: Setting, nowUs: number): number {
    const { rows, feed } = this;
    const thread = this.pool.take();
    if (thread === 0) {
      this.totals[Total.Errors + ErrorKind.StateFile]++;
      return 0;
    }
    const pid = (rows[thread + Queued.Pid] = feed[entry + Thread.Pid]);
    if (pid === KTHREADD_PID) this.kthreadd = thread;
    rows[thread + Queued.Entry] = entry;
    rows[thread + Kthread.Record] = rows[thread + Kthread.Cpu] = -1;
    rows[thread + Kthread.Guard] = GuardId.None;
    rows[thread + Kthread.DoubtedMap] = this.diskMap.generation;
    rows[thread + Kthread.SteppedUs] = nowUs;
    feed[entry + Thread.Flags] = ThreadFlag.Known;
    this.actuator.setBase(thread, base, applied);
    return thread;
  }

  /** It starts as SCHED_OTHER, unless kthreadd's own default is another, and then resets itself. */
  addBorn(entry: number, nowUs: number): number {
    const thread = this.add(entry, Packed.Normal, this.feed[entry + Thread.Setting], nowUs);
    if (thread === 0) return 0;
    this.rows[thread + Kthread.Flags] = KthreadFlag.Newborn | KthreadFlag.NeedsKind;
    this.onChange(thread);
    return thread;
  }

  /** The feed has news of it. */
  onChange(thread: number): void {
    const { rows } = this;
    const from = this.feedTables.bytes;
    const name = (rows[thread + Queued.Entry] + Thread.Name) * 4;
    if (!this.hasShortName(thread, from, name)) {
      // Reading a worker's name takes a global lock, and the short one says all that matters.
      const isCut = this.rename(thread, from, name) === NameBytes.Short - 1;
      const kind = kindOf(from, name, 0);
      if (isCut && (kind < Kind.Worker || kind > Kind.FlushRescuer))
        rows[thread + Kthread.Flags] |= KthreadFlag.NeedsName;
    }
    this.queue.add(thread, this.rankOf(thread));
  }

  /** Whether the name starts as the thread's does, as far as the kernel keeps names. */
  hasShortName(thread: number, from: Uint8Array, at: number): boolean {
    const { bytes } = this;
    const name = (thread + Kthread.Name) * 4;
    for (let index = 0; index < NameBytes.Short - 1; index++) {
      if (bytes[name + index] !== from[at + index]) return false;
      if (from[at + index] === 0) break;
    }
    return true;
  }

  /** Returns the name's length. */
  rename(thread: number, from: Uint8Array, at: number): number {
    const { bytes } = this;
    const name = (thread + Kthread.Name) * 4;
    let length = 0;
    for (; length < NameBytes.Full - 1 && from[at + length] !== 0; length++)
      bytes[name + length] = from[at + length];
    bytes[name + length] = 0;
    this.rows[thread + Kthread.Flags] |= KthreadFlag.NeedsKind;
    return length;
  }

  /** The highest task that a look at it may be for. */
  rankOf(thread: number): number {
    const { rows } = this;
    const state = rows[thread + Kthread.State];
    if (state === State.Lowered || state === State.Relieved) return Rank.Top;
    if (rows[thread + Kthread.Flags] & KthreadFlag.Newborn) return rows[At.MemorySet + RSet.Max];
    const pool = rows[thread + Kthread.PoolSet];
    return Math.max(rows[thread + Kthread.Top], pool === 0 ? 0 : rows[pool + RSet.Max]);
  }

  remove(thread: number): void {
    const { rows, queue } = this;
    const own = rows[thread + Kthread.OwnSet];
    if (own !== 0) rows[own + RSet.Thread] = 0;
    if (thread === this.kthreadd) this.kthreadd = 0;
    if (this.roles.clear(thread) && this.kthreadd !== 0) queue.add(this.kthreadd, Rank.Chores);
    this.sets.setPool(thread, 0);
    this.actuator.forget(thread);
    queue.remove(thread);
    this.pool.free(thread);
  }
}
