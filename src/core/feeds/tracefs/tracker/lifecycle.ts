/** Threads that appear, change and go. */
import { Region } from '../../../memory/regions';
import { Bytes, tableIn } from '../../../memory/table';
import { isSameShortName } from '../../../memory/text';
import { readRunState } from '../../../os/procfs';
import { settingOf } from '../../../os/sched';
import { Packed } from '../../../os/setting';
import { TaskFlag } from '../../../os/thread-kind';
import {
  asThread,
  claimEntry,
  findEntry,
  findThread,
  freeEntry,
  setName,
} from '../../../tables/feed-lookup';
import { control, entries, Entry, ThreadEntry } from '../../../tables/feed-tables';
import { Activity, Foreign, Limit, RunState } from '../../../tables/feed-terms';
import { forgetSleeper } from '../../../tables/notes';
import * as filterLists from '../filter-lists';
import { noteRun } from '../recorder/stints';
import { isPid } from './actors';
import { finishJob } from './needs';
import { forgetWorker } from './pools';
import { announceChange, context } from './record-context';

const HEALED_PER_STEP = 256;
const MOST_LATECOMERS = 64;

/** The latest threads that the filters did not cover at first, and how many are yet to be asked about. */
const latecomers = tableIn<i32>(Region.Tracefs, MOST_LATECOMERS);
let nextLatecomer = 0;
let latecomersLeft = 0;
let filteredUs: i64 = 0;
let healSlot = 0;
let slotsToHeal = 0;
/** Up to this time, the start or end of a work item may have been lost. */
let itemsLostUs: i64 = 0;

/** kthreadd has made a thread. */
export function onBirth(pid: i32, name: Bytes): void {
  if (!isPid(pid)) return;
  // The first scan may have been ahead of this record.
  if (findEntry(pid)) {
    filterLists.onKernelThread(pid, name);
    return;
  }
  const thread = asThread(claimEntry(pid, Limit.AboveTasks));
  if (!thread) return;
  thread.kernelFlags = TaskFlag.Kthread;
  thread.state = RunState.Runnable;
  thread.sinceUs = thread.awakeUs = context.nowUs;
  // It may have given itself a priority by now.
  thread.foreign = Foreign.Suspected;
  context.hasNews = true;
  rename(thread, name);
}

export function onRename(pid: i32, name: Bytes): void {
  const entry = findEntry(pid);
  if (entry && !isSameShortName(entry.name, name)) rename(entry, name);
}

export function onExit(pid: i32): void {
  filterLists.onExit(pid);
  forgetSleeper(pid);
  const entry = findEntry(pid);
  if (!entry) return;
  // Its last switch comes after this, and it may have been someone's culprit.
  if (context.pid === pid) noteRun(entry, context.nowUs - entry.sinceUs);
  finishJob(entry);
  forgetWorker(pid);
  announceChange(entry);
  freeEntry(entry);
}

/** A record shows a priority that the engine did not give. It may be old, or inherited. */
export function checkSetting(thread: ThreadEntry): void {
  if (thread.foreign !== 0) return;
  const setting = settingOf(thread.pid);
  if (setting === Packed.Gone || setting === thread.setting) return;
  thread.foreign = Foreign.Suspected;
  context.hasNews = true;
  announceChange(thread);
}

export function onLoss(): void {
  slotsToHeal = Limit.Slots;
}

export function onItemsLost(timeUs: i64): void {
  itemsLostUs = max(itemsLostUs, timeUs);
}

export function onFiltersWritten(nowUs: i64): void {
  filteredUs = nowUs;
  latecomersLeft = MOST_LATECOMERS;
}

/** Only some of their records have passed until now. Returns whether more is to do. */
export function checkLatecomers(): bool {
  while (latecomersLeft > 0) {
    const thread = findThread(latecomers[--latecomersLeft]);
    if (!thread) continue;
    if (thread.sinceUs < filteredUs) rereadState(thread);
    recheck(thread);
    break;
  }
  return latecomersLeft > 0;
}

/** A lost record may have been any thread's waking, sleep or exit. Returns whether more is to do. */
export function heal(): bool {
  for (let left = HEALED_PER_STEP; left > 0 && slotsToHeal > 0; left--) {
    slotsToHeal--;
    healSlot = (healSlot + 1) & (Limit.Slots - 1);
    if (entries[healSlot].pid === 0) continue;
    // Asking the kernel is slow, so that ends the step.
    healEntry(entries[healSlot]);
    break;
  }
  return slotsToHeal > 0;
}

function healEntry(entry: Entry): void {
  if (settingOf(entry.pid) === Packed.Gone) return onExit(entry.pid);
  const thread = asThread(entry);
  if (thread) recheck(thread);
  if (entry.sinceUs >= control.lossUs) return;
  if (thread && thread.activity !== Activity.BetweenItems && entry.sinceUs >= itemsLostUs)
    return rereadState(thread);
  finishJob(entry);
  // A task that seems to run still marks a hog, and one that seems to wait does no harm.
  if (!thread) return;
  thread.activity = Activity.BetweenItems;
  rereadState(thread);
}

/** A missing record may have shown a new priority, or a move to another CPU. */
function recheck(thread: ThreadEntry): void {
  thread.runQueue = 0;
  checkSetting(thread);
}

/** A starved thread writes no record that could put its entry right. */
function rereadState(thread: ThreadEntry): void {
  const state = readRunState(thread.pid);
  const before = thread.state;
  if (state === before || (state === RunState.Asleep && before === RunState.Waiting)) return;
  thread.state = state;
  thread.sinceUs = context.nowUs;
  // Its start may be among the lost records.
  if (state !== RunState.Runnable) thread.ranUs = max(thread.ranUs, 1);
  announceChange(thread);
}

function rename(entry: Entry, name: Bytes): void {
  setName(entry, name);
  announceChange(entry);
  if (entry.tgid !== 0) return;
  forgetWorker(entry.pid);
  if (filterLists.onKernelThread(entry.pid, name)) return;
  latecomers[nextLatecomer] = entry.pid;
  nextLatecomer = (nextLatecomer + 1) % MOST_LATECOMERS;
}
