import { Packed, type Setting } from '../kernel/setting';
import { Notice } from '../protocol/messages';
import type { StateFile } from '../restore/state-file';
import { wrappingSum } from '../small';
import { ErrorKind, Kthread, KthreadFlag, Queued, Total } from '../tables/engine-layout';
import { Control, Foreign, Thread } from '../tables/feed-layout';
import { Config } from '../tables/image-layout';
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
  private hasLoggedRefusal = false;

  constructor(common: Common) {
    super(common);
    this.seesSettingChanges = common.seesSettingChanges;
    this.observesOnly = common.observesOnly;
    this.stateFile = common.stateFile;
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
    if (base !== rows[thread + Kthread.Base] || rows[thread + Kthread.Record] < 0) {
      this.forget(thread);
      rows[thread + Kthread.Record] = stateFile.open(rows[thread + Queued.Pid], base, this.system);
    }
    rows[thread + Kthread.Base] = base;
    rows[thread + Kthread.Applied] = this.feed[rows[thread + Queued.Entry] + Thread.Setting] =
      applied;
    if (rows[thread + Kthread.Record] >= 0)
      stateFile.note(rows[thread + Kthread.Record], applied, applied);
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
    let given = actual;
    if (actual === feed[entry + Thread.Setting]) {
      // This is our own value. Someone's may lie under it, or may be the very same on purpose.
      given = report - Foreign.SetTo;
      if (given < 0 || given === base) return false;
    }
    if (this.isReplaced(thread)) return false;

    this.setBase(thread, given, actual);
    if (rows[thread + Kthread.Top] > 0) rows[thread + Kthread.Flags] |= KthreadFlag.SetFromOutside;
    if (given !== base && (rows[thread + Kthread.Flags] & KthreadFlag.Newborn) === 0)
      this.log(Notice.NewBase, thread, given & Packed.PriorityMask);
    return true;
  }

  /** Returns whether the thread now has the setting. */
  change(thread: number, setting: Setting): boolean {
    const { rows, feed, stateFile } = this;
    const record = rows[thread + Kthread.Record];
    if (record < 0) this.totals[Total.Errors + ErrorKind.StateFile]++;
    if (record < 0 || this.isReplaced(thread)) return false;
    const before = rows[thread + Kthread.Applied];
    let error = 0;
    if (!this.observesOnly) {
      const believed = rows[thread + Queued.Entry] + Thread.Setting;
      stateFile.note(record, before, setting);
      // First, or the feed on another CPU would take our change for someone else's.
      feed[believed] = setting;
      feed[Control.OwnCalls] = wrappingSum(feed[Control.OwnCalls], 1);
      error = this.system.setSetting(rows[thread + Queued.Pid], setting);
      const after = (feed[believed] = error === 0 ? setting : before);
      stateFile.note(record, after, after);
    }
    if (error !== 0) {
      this.totals[Total.Errors + ErrorKind.Scheduler]++;
      if (!this.hasLoggedRefusal) this.log(Notice.Refused, thread, error);
      this.hasLoggedRefusal = true;
      return false;
    }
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
}
