import { Packed, type Setting, stillHas } from '../kernel/setting';
import { Kind } from '../kernel/thread-kind';
import { Notice } from '../protocol/messages';
import type { StateFile } from '../restore/state-file';
import { wrappingSum } from '../small';
import { ErrorKind, Kthread, KthreadFlag, Queued, Total } from '../tables/engine-layout';
import { Control, Foreign, Thread } from '../tables/feed-layout';
import { Config } from '../tables/image-layout';
import { IoPriorities } from './io-priorities';
import { type Common, Part } from './part';

/** Makes changes: never to the wrong thread, and never before they can be undone. */
export class Actuator extends Part {
  /** The feed's unread records reach back so far that a pid may have been reused meanwhile. */
  isFeedBehind = false;
  /** The count of lost events after which every thread has been checked. */
  lossesChecked = 0;
  readonly seesSettingChanges: boolean;
  private readonly observesOnly: boolean;
  private readonly stateFile: StateFile;
  private readonly ioPriorities: IoPriorities;
  private hasLoggedRefusal = false;

  constructor(common: Common) {
    super(common);
    this.seesSettingChanges = common.seesSettingChanges;
    this.observesOnly = common.observesOnly;
    this.stateFile = common.stateFile;
    this.ioPriorities = new IoPriorities(common);
  }

  /** The feed clears a thread's entry as it exits, before its pid can be used again. */
  isAlive(thread: number): boolean {
    const { feed, rows } = this;
    const entry = rows[thread + Queued.Entry];
    return (
      feed[entry + Thread.Pid] === rows[thread + Queued.Pid] &&
      feed[entry + Thread.Flags] !== 0 &&
      feed[entry + Thread.Tgid] === 0
    );
  }

  /** Tables can miss an exit, or hear of it late, unless the kernel writes them and skips nothing. Then /proc decides. */
  isReplaced(thread: number): boolean {
    const record = this.rows[thread + Kthread.Record];
    if ((this.feed[Control.Skipped] === 0 && this.seesSettingChanges) || record < 0) return false;
    if (!this.isFeedBehind && this.feed[Control.Lost] === this.lossesChecked) return false;
    return this.stateFile.isOutlived(record, this.system);
  }

  /** Records what the thread would have without kprio, and what it has. */
  setBase(thread: number, base: Setting, applied: Setting): void {
    const { rows, stateFile } = this;
    let record = rows[thread + Kthread.Record];
    if (record < 0) record = stateFile.open(rows[thread + Queued.Pid], base, this.system);
    else if (base !== rows[thread + Kthread.Base]) record = stateFile.replace(record, base);
    rows[thread + Kthread.Record] = record;
    rows[thread + Kthread.Base] = base;
    rows[thread + Kthread.Applied] = this.feed[rows[thread + Queued.Entry] + Thread.Setting] =
      applied;
    if (record >= 0) stateFile.note(record, applied, applied);
    if (applied === base) this.check(thread, this.ioPriorities.release(thread));
  }

  forget(thread: number): void {
    const record = this.rows[thread + Kthread.Record];
    if (record >= 0) this.stateFile.close(record);
  }

  /** Takes a setting that someone else has given the thread for its new base. Returns whether there was one. */
  adoptForeignChange(thread: number): boolean {
    const { rows, feed } = this;
    const entry = rows[thread + Queued.Entry];
    const base = rows[thread + Kthread.Base];
    const report = Atomics.exchange(feed, entry + Thread.Foreign, 0);
    const actual = this.system.settingOf(rows[thread + Queued.Pid]);
    if (actual === Packed.Gone) return false;
    const believed = feed[entry + Thread.Setting];
    const isWorker = rows[thread + Kthread.Kind] === Kind.Worker;
    let given = stillHas(actual, believed, base, isWorker) ? base : actual;
    // Under our own value may lie someone's, or theirs may be the very same on purpose.
    const isOurValue = (actual | Packed.ResetOnFork) === (believed | Packed.ResetOnFork);
    if (isOurValue && report >= Foreign.SetTo) given = report - Foreign.SetTo;
    if (isOurValue && report === Foreign.Kept) given = base;
    // A tool that writes back what it has read would, without kprio, have written the base.
    const baseUnderBoost = rows[thread + Kthread.BaseUnderBoost];
    if (given === rows[thread + Kthread.LastBoost]) given = baseUnderBoost;
    if (given === base && actual === believed) return false;
    if (this.isReplaced(thread)) return false;

    this.setBase(thread, given, actual);
    if (rows[thread + Kthread.Top] > 0) rows[thread + Kthread.Flags] |= KthreadFlag.SetFromOutside;
    if (given !== base && (rows[thread + Kthread.Flags] & KthreadFlag.Newborn) === 0)
      this.log(Notice.NewBase, thread, given & Packed.PriorityMask);
    return true;
  }

  /** Returns whether the thread now has the setting. */
  change(thread: number, setting: Setting): boolean {
    const { rows } = this;
    const record = rows[thread + Kthread.Record];
    if (record < 0) this.totals[Total.Errors + ErrorKind.StateFile]++;
    if (record < 0 || this.isReplaced(thread)) return false;
    if (!this.observesOnly && !this.apply(thread, setting)) return false;
    rows[thread + Kthread.Applied] = setting;
    if (this.config.get(Config.IsDebug) !== 0)
      this.log(Notice.Changed, thread, setting & Packed.PriorityMask);
    return true;
  }

  restore(thread: number): void {
    const { rows } = this;
    if (rows[thread + Kthread.Applied] === rows[thread + Kthread.Base] || !this.isAlive(thread))
      return;
    this.adoptForeignChange(thread);
    if (rows[thread + Kthread.Applied] !== rows[thread + Kthread.Base])
      this.change(thread, rows[thread + Kthread.Base]);
  }

  log(notice: Notice, thread: number, value: number): void {
    this.outbox.log(
      notice,
      this.rows[thread + Queued.Pid],
      value,
      this.bytes,
      (thread + Kthread.Name) * 4,
    );
  }

  private apply(thread: number, setting: Setting): boolean {
    const { rows, feed, stateFile, ioPriorities } = this;
    const record = rows[thread + Kthread.Record];
    const base = rows[thread + Kthread.Base];
    const before = rows[thread + Kthread.Applied];
    const believed = rows[thread + Queued.Entry] + Thread.Setting;
    if (setting !== base) {
      rows[thread + Kthread.LastBoost] = setting;
      rows[thread + Kthread.BaseUnderBoost] = base;
      this.check(thread, ioPriorities.hold(thread));
    }
    stateFile.note(record, before, setting);
    // First, or the feed on another CPU would take our change for someone else's.
    feed[believed] = setting;
    feed[Control.OwnCalls] = wrappingSum(feed[Control.OwnCalls], 1);
    const error = this.system.setSetting(rows[thread + Queued.Pid], setting);
    const after = (feed[believed] = error === 0 ? setting : before);
    stateFile.note(record, after, after);
    if (after === base) this.check(thread, ioPriorities.release(thread));
    this.check(thread, error);
    return error === 0;
  }

  private check(thread: number, error: number): void {
    if (error === 0) return;
    this.totals[Total.Errors + ErrorKind.Scheduler]++;
    if (!this.hasLoggedRefusal) this.log(Notice.Refused, thread, error);
    this.hasLoggedRefusal = true;
  }
}
