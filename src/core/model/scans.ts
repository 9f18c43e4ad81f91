/** Takes in what the service has found in /proc. A scan may have grown old, so the kernel has the last word. */
import { Region } from '../memory/regions';
import { Bytes, tableIn } from '../memory/table';
import { isSameShortName, NameBytes } from '../memory/text';
import { readTask, readThreadName } from '../os/procfs';
import { settingOf } from '../os/sched';
import { Packed, taskPriorityOf } from '../os/setting';
import { TaskFlag } from '../os/thread-kind';
import { Match } from '../policy/rules';
import { Kthread } from '../tables/engine-tables';
import { Rank } from '../tables/engine-terms';
import { claimEntry, findEntry, freeEntry, setName, slotOf } from '../tables/feed-lookup';
import { entries, Entry } from '../tables/feed-tables';
import { Limit, RunState } from '../tables/feed-terms';
import { slots, syncSlot, taskWith, threadWith } from './slots';
import { queueTask } from './tasks';
import { addThread, renameThread } from './threads';
import * as queue from './work-queue';

const scratchName = tableIn<u8>(Region.Private, NameBytes.Full);

export function addScannedThread(
  pid: i32,
  name: Bytes,
  kernelFlags: i32,
  cpu: i32,
  isRunnable: bool,
  nowUs: i64,
): void {
  const isNew = !findEntry(pid);
  const thread = isNew ? claimThread(pid, name, nowUs) : threadWith(pid, nowUs);
  if (!thread || !(isNew || isSameShortName(thread.name, name))) return;
  const entry = thread.entry;
  renameThread(thread, name);
  entry.kernelFlags = kernelFlags | TaskFlag.Kthread;
  thread.cpu = cpu;
  // A thread that is already starved gives no event to say so.
  if (isNew && isRunnable && entry.state === RunState.Asleep) {
    entry.sinceUs = entry.awakeUs = nowUs;
    entry.state = RunState.Runnable;
  }
  queue.add(thread, Rank.Bookkeeping);
}

/** `matched` has the Match bits of its cgroup, or is -1. */
export function addScannedTask(tid: i32, tgid: i32, name: Bytes, matched: i32, nowUs: i64): void {
  const entry = !findEntry(tid) ? claimEntry(tid, taskPriorityOf(max(0, settingOf(tid)))) : null;
  if (entry) {
    entry.tgid = tgid;
    setName(entry, name);
    rereadPriority(tid, entry);
    // A zombie still has a priority, but its exit has been reported.
    if (entry.pid === tid && readTask(tid, scratchName) === 0) freeEntry(entry);
  }
  const task = taskWith(tid, nowUs);
  if (!task || matched < 0 || matched === (task.matched & Match.Cgroups)) return;
  task.matched = (task.matched & ~Match.Cgroups) | matched;
  queueTask(task);
}

/** Asks the kernel about a task. Returns whether the feed's entry was wrong. */
export function rereadPriority(tid: i32, entry: Entry): bool {
  const setting = settingOf(tid);
  if (entry.pid !== tid) return true;
  const before = entry.priority;
  if (setting === Packed.Gone) freeEntry(entry);
  else entry.priority = taskPriorityOf(setting);
  return setting === Packed.Gone || entry.priority !== before;
}

function claimThread(pid: i32, name: Bytes, nowUs: i64): Kthread | null {
  const entry = pid > 0 ? claimEntry(pid, Limit.AboveTasks) : null;
  if (!entry) return null;
  const index = slotOf(entry);
  // This drops the row of an earlier owner of the slot.
  syncSlot(index, nowUs);
  // From here on the feed would report its exit. Only the kernel's word makes it a kernel thread.
  const setting = settingOf(pid);
  if (slots[index].pid !== 0) return null;
  if (setting === Packed.Gone || !readThreadName(pid, scratchName)) {
    freeEntry(entry);
    return null;
  }
  entries[index].foreign = 0;
  setName(entry, name);
  slots[index].thread = addThread(entries[index], setting, setting, nowUs);
  return slots[index].thread;
}
