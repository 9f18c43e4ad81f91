/** Makes changes: never to the wrong thread, and never before they can be undone. */
import { addressOf } from '../memory/table';
import { setSetting, settingOf } from '../os/sched';
import { Packed, priorityIn, Setting, stillHas } from '../os/setting';
import { isRecordOutlived, recordChange, replaceRecord } from '../os/state-file';
import { Kind } from '../os/thread-kind';
import { errorTotals, Kthread } from '../tables/engine-tables';
import { ErrorKind } from '../tables/engine-terms';
import { control, ThreadEntry } from '../tables/feed-tables';
import { Foreign } from '../tables/feed-terms';
import { Notice } from '../tables/message-terms';
import { setup } from '../tables/setup-tables';
import { config } from './compiled';
import { holdIoPriority, releaseIoPriority } from './io-priorities';
import { mayMissReuse } from './lag';
import * as outbox from './outbox';

/** The count of lost events after which every thread has been checked. */
let lossesChecked: i64 = 0;
let hasLoggedRefusal = false;

export function onAllThreadsChecked(losses: i64): void {
  lossesChecked = losses;
}

/** The feed clears a thread's entry as it exits, before its pid can be used again. */
export function isAlive(thread: Kthread): bool {
  const entry = thread.entry;
  return entry.pid === thread.pid && entry.flags !== 0 && entry.tgid === 0;
}

/** Tables can miss an exit, or hear of it late, unless the kernel writes them and skips nothing. Then /proc decides. */
export function isReplaced(thread: Kthread): bool {
  if (control.skipped === 0 && setup.seesSettingChanges) return false;
  return (mayMissReuse() || control.lost !== lossesChecked) && isRecordOutlived(thread.record);
}

/** Records what the thread would have without kprio, and what it has. */
export function setBase(thread: Kthread, base: Setting, applied: Setting): void {
  if (base !== thread.base) thread.record = replaceRecord(thread.record, base);
  thread.base = base;
  thread.applied = applied;
  believe(thread, applied);
  recordChange(thread.record, applied, applied);
  if (applied === base) check(thread, releaseIoPriority(thread));
}

/** Takes a setting that someone else has given the thread for its new base. Returns whether there was one. */
export function adoptForeignChange(thread: Kthread): bool {
  const base = thread.base;
  const report = atomic.xchg<i32>(addressOf(thread.entry) + offsetof<ThreadEntry>('foreign'), 0);
  // It may be another daemon's boost. The take-over reads every thread anew.
  if (setup.standsBy) return false;
  const actual = settingOf(thread.pid);
  if (actual === Packed.Gone) return false;
  const believed = thread.entry.setting;
  let given = stillHas(actual, believed, base, thread.kind === Kind.Worker) ? base : actual;
  // Under our own value may lie someone's, or theirs may be the very same on purpose.
  const isOurValue = (actual | Packed.ResetOnFork) === (believed | Packed.ResetOnFork);
  if (isOurValue && report >= Foreign.SetTo) given = report - Foreign.SetTo;
  if (isOurValue && report === Foreign.Kept) given = base;
  // A tool that writes back what it has read would, without kprio, have written the base.
  if (given === thread.lastBoost) given = thread.baseUnderBoost;
  if ((given === base && actual === believed) || isReplaced(thread)) return false;

  setBase(thread, given, actual);
  if (thread.top > 0) thread.wasSetFromOutside = true;
  if (given !== base && !thread.isNewborn)
    outbox.log(Notice.NewBase, thread.pid, priorityIn(given), thread.name);
  return true;
}

export function makesChanges(): bool {
  return !setup.observesOnly && !setup.standsBy;
}

/** Returns whether the thread now has the setting. */
export function changeSetting(thread: Kthread, setting: Setting): bool {
  if (isReplaced(thread) || (makesChanges() && !apply(thread, setting))) return false;
  thread.applied = setting;
  if (config.isDebug) outbox.log(Notice.Changed, thread.pid, priorityIn(setting), thread.name);
  return true;
}

export function restore(thread: Kthread): void {
  if (!isAlive(thread)) return;
  adoptForeignChange(thread);
  if (thread.applied !== thread.base) changeSetting(thread, thread.base);
}

function apply(thread: Kthread, setting: Setting): bool {
  const before = thread.applied;
  if (setting !== thread.base) {
    thread.lastBoost = setting;
    thread.baseUnderBoost = thread.base;
    check(thread, holdIoPriority(thread));
  }
  recordChange(thread.record, before, setting);
  // First, or the feed on another CPU would take our change for someone else's.
  believe(thread, setting);
  control.ownCalls++;
  const error = setSetting(thread.pid, setting);
  const after = error === 0 ? setting : before;
  believe(thread, after);
  recordChange(thread.record, after, after);
  if (after === thread.base) check(thread, releaseIoPriority(thread));
  check(thread, error);
  return error === 0;
}

/** The thread may have gone during a system call, and a free entry has to stay zeroes. */
function believe(thread: Kthread, setting: Setting): void {
  if (isAlive(thread)) thread.entry.setting = setting;
}

function check(thread: Kthread, error: i32): void {
  if (error === 0) return;
  errorTotals[ErrorKind.Scheduler]++;
  if (!hasLoggedRefusal) outbox.log(Notice.Refused, thread.pid, error, thread.name);
  hasLoggedRefusal = true;
}
