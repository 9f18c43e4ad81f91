/** Which threads have an interrupt's input in hand, and how high the tasks are that may want it. */
import { knownCpuOf, timerCpuOf } from '../../model/cpus';
import { addInput } from '../../model/history';
import { trustsWaits } from '../../model/lag';
import { topListenerTo } from '../../model/listeners';
import { MOST_WORKERS_ASKED, setOfPool } from '../../model/sets';
import { threadWith } from '../../model/slots';
import { spinnerBefore } from '../../model/spinners';
import * as queue from '../../model/work-queue';
import { priorityIn } from '../../os/setting';
import { Kind, KTHREADD_PID } from '../../os/thread-kind';
import { header, Kthread } from '../../tables/engine-tables';
import {
  findInputItem,
  findTask,
  findThread,
  servesDevice,
  waitingUs,
} from '../../tables/feed-lookup';
import { control, InputItem, inputItems } from '../../tables/feed-tables';
import { Activity, EntryFlag, Input, Limit, Progress, RunState } from '../../tables/feed-terms';
import { ABANDONED_US } from '../inheritance/inheritance-times';
import { findHogs, highestHogOn, lowestHogOn, recentHogOn, suspectHog } from '../starvation/hogs';
import { HOG_US, STARVED_US } from '../starvation/starvation-times';
import { ageUs, TICK_US } from '../times';
import { walkBy } from '../walk-requests';
import { beginTrial, holderFor, isTrialFree } from './trials';

/** After `bringsInput`: the work item, and the IRQ thread that the input came through, or 0. */
let foundItem: InputItem | null = null;
let foundOrigin = 0;
let reportedUs: i64 = 0;

/** The feed has found this task in front of some input: a thread's pid, or ~ an item's index. */
export function onInputWaits(tid: i32, input: i32, timeUs: i64): void {
  reportedUs = timeUs;
  const untilHogUs = suspectHog(tid, timeUs);
  const task = findTask(tid);
  // A walk would take a batch of its own, and a spinner may have given up by the next.
  const isQueued = task !== null && task.spunUs !== 0 && queueBearersOf(input, timeUs);
  if (isQueued) control.inputReported = false;
  walkBy(timeUs + (isQueued ? STARVED_US : untilHogUs));
}

/** Returns whether any of them may pass. */
function queueBearersOf(input: i32, nowUs: i64): bool {
  findHogs(nowUs);
  const pool = input < 0 ? setOfPool(inputItems[~input].pool) : null;
  let thread: Kthread | null = pool ? pool.thread : threadWith(input, nowUs);
  let isQueued = false;
  for (let asked = 0; thread && asked < MOST_WORKERS_ASKED; asked++) {
    const waitedUs = waitingUs(thread.entry, nowUs);
    const priority = believesInputWaits(thread, nowUs)
      ? weighInput(thread, waitedUs, ageUs(thread.steppedUs, nowUs), nowUs)
      : 0;
    if (priority > 0) queue.addChange(thread, queue.rankFor(priority));
    isQueued = isQueued || priority > 0;
    thread = pool ? thread.nextInPool : null;
  }
  return isQueued;
}

/** After `bringsInput`: the highest task that can want what the thread brings, or last brought. */
export function listenerOf(thread: Kthread): i32 {
  const known = foundItem ? foundItem!.kinds : <i32>thread.entry.inputKinds;
  const kinds = known === 0 ? Input.FromDevice : known;
  return topListenerTo(timerCpuOf(thread) ? kinds | Input.FromTimer : kinds);
}

/** While the feed is behind, input need not wait for trust once the records show it starved. */
export function believesInputWaits(thread: Kthread, nowUs: i64): bool {
  if (thread.entry.state !== RunState.Runnable) return false;
  return trustsWaits || waitingUs(thread.entry, nowUs) - header.lagUs >= STARVED_US;
}

/** For a thread that is awake. */
export function bringsInput(thread: Kthread): bool {
  const kind = thread.kind;
  const entry = thread.entry;
  foundItem = null;
  foundOrigin = 0;
  if (kind === Kind.Irq) return servesDevice(entry) || (entry.flags & EntryFlag.SharesLine) !== 0;
  if (kind === Kind.Ktimers) return entry.hrtimersDue;
  if (kind === Kind.Ksoftirqd || kind === Kind.Napi) return true;
  const makesWorker = thread.pid === KTHREADD_PID || thread.isNewborn;
  if (kind === Kind.Worker || makesWorker) {
    const item = itemFor(thread, makesWorker);
    foundItem = item;
    if (item) foundOrigin = item.origin;
    return item !== null;
  }
  foundOrigin = entry.wokenBy;
  return kind === Kind.Other && servesDevice(findThread(foundOrigin));
}

/** For a thread that waits for a CPU. Returns the priority that its next step may give it to deliver input, or 0. */
export function weighInput(thread: Kthread, waitedUs: i64, sinceStepUs: i64, nowUs: i64): i32 {
  const applied = priorityIn(thread.applied);
  if (control.topPriority < applied || !bringsInput(thread)) return 0;
  const listener = listenerOf(thread);
  const holder = holderFor(thread, nowUs);
  if (max(listener, holder) <= applied) return 0;
  const isBarred = thread.machine.noInputUs > sinceStepUs;
  const cpu = knownCpuOf(thread);
  const hog = lowestHogOn(cpu, 0);
  const rival = hog > 0 && hog < listener ? recentHogOn(cpu, listener) : -1;
  if (rival >= applied) {
    const item = foundItem;
    const delayUs = item ? min(waitedUs, ageUs(item.queuedUs, nowUs)) : waitedUs;
    addInput(thread, item, foundOrigin, delayUs, nowUs);
    if (!isBarred) return rival + 1;
    const isForSpinner = spinnerBefore(thread, false) === rival;
    return beginTrial(thread, isForSpinner ? listener : holder, nowUs);
  }
  const onTrial = beginTrial(thread, holder, nowUs);
  if (onTrial > 0) return onTrial;
  // The feed reports an input once, and a later task in front of it may turn into a hog. With no
  // report it waits for ordinary tasks. Walks would only disturb those, or a hog it may not pass.
  const highestHog = highestHogOn(cpu, Limit.AboveTasks, HOG_US, nowUs);
  const top = max(isBarred ? 0 : listener, isTrialFree(nowUs) ? holder : 0);
  if (reportedUs >= thread.entry.awakeUs && highestHog < top)
    walkBy(nowUs + max(STARVED_US, min(header.lagUs, TICK_US)));
  return 0;
}

/** The one that it runs, or else one that waits for it. A new worker may be for any pool. */
function itemFor(thread: Kthread, isForAnyPool: bool): InputItem | null {
  const entry = thread.entry;
  const pool = thread.poolSet ? thread.poolSet!.pool : 0;
  if (entry.activity !== Activity.BetweenItems) {
    const own = findInputItem(entry.work);
    // A per-CPU pool starts no item while a worker is runnable. An unbound one wakes another.
    if (own || pool < 0) return own;
  }
  for (let index = 0; index < Limit.ItemSlots; index++) {
    const item = inputItems[index];
    // A cancelled item has no event. One that is still queued would have woken the thread sooner.
    if (item.progress !== Progress.Queued || entry.awakeUs - item.queuedUs >= ABANDONED_US)
      continue;
    if (isForAnyPool || item.pool === pool) return item;
  }
  return null;
}
