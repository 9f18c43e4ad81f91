/** Makes up for what the events do not say: lost ones, and changes that have none. */
import { ageUs } from '../policy/times';
import { header, tasks } from '../tables/engine-tables';
import { freeEntry } from '../tables/feed-lookup';
import { control, dependencyEntries, entries } from '../tables/feed-tables';
import { Limit } from '../tables/feed-terms';
import { Notice } from '../tables/message-terms';
import { setup } from '../tables/setup-tables';
import { isReplaced, onAllThreadsChecked } from './actuator';
import { noticeDependency } from './dependencies';
import * as outbox from './outbox';
import { rereadPriority } from './scans';
import { isSlotCurrent, slots, syncPid, syncSlot } from './slots';
import { hasUserLists } from './tasks';

const SLOTS_PER_STEP = 128;
/** Tasks asked about in each tick, and at rest, where the feed can miss a change. */
const RECHECKS = 4;
const RECHECKS_AT_REST = 32;
/** Where it cannot: RECHECKS at rest, and otherwise one in this many ticks. */
const TICKS_PER_RECHECK = 8;
/** A scan of a full table loses entries itself, and would otherwise call for the next at once. */
const SCAN_SPACING_US: i64 = 3_000_000;

let lossesSeen: i64 = 0;
let owesScan = false;
let scannedUs = -SCAN_SPACING_US;
/** Where a reading of the feed's whole tables has got to. */
let nextSlot: i32 = Limit.Slots;
let rechecksLeft = 0;
let ticks = 0;
let nextTask = 0;

export function isUnderWay(): bool {
  return nextSlot < Limit.Slots || rechecksLeft > 0;
}

export function needsTicks(): bool {
  return owesScan || nextSlot < Limit.Slots || control.lost !== lossesSeen;
}

export function onTick(isAtRest: bool, nowUs: i64): void {
  if (nextSlot === Limit.Slots && control.lost !== lossesSeen) {
    lossesSeen = control.lost;
    nextSlot = 0;
    // What was lost may have been a thread's birth, which then is not in the tables either.
    owesScan = true;
  }
  if (owesScan && ageUs(scannedUs, nowUs) >= SCAN_SPACING_US) {
    owesScan = false;
    scannedUs = nowUs;
    outbox.request(Notice.ScanAll);
  }
  ticks = (ticks + 1) % TICKS_PER_RECHECK;
  const withHook = isAtRest ? RECHECKS : ticks === 0 ? 1 : 0;
  const withoutHook = isAtRest ? RECHECKS_AT_REST : RECHECKS;
  const hasHook = setup.seesSettingChanges && !hasUserLists();
  rechecksLeft = max(rechecksLeft, hasHook ? withHook : withoutHook);
}

/** After a reload, every task has to be matched again. */
export function readAll(): void {
  nextSlot = 0;
}

export function step(nowUs: i64): void {
  if (nextSlot < Limit.Slots) readNextSlot(nowUs);
  else recheckNextTask(nowUs);
}

function isUnused(index: i32): bool {
  return (slots[index].pid | entries[index].pid | dependencyEntries[index].source) === 0;
}

function readNextSlot(nowUs: i64): void {
  const end = min(nextSlot + SLOTS_PER_STEP, Limit.Slots);
  while (nextSlot < end && isUnused(nextSlot)) nextSlot++;
  if (nextSlot < end) {
    const index = nextSlot++;
    const thread = slots[index].thread;
    if (thread && isSlotCurrent(index) && isReplaced(thread)) {
      freeEntry(entries[index]);
      outbox.request(Notice.ScanAll);
    }
    syncSlot(index, nowUs);
    noticeDependency(dependencyEntries[index]);
  }
  if (nextSlot === Limit.Slots) onAllThreadsChecked(lossesSeen);
}

/**
 * A feed may miss a change made to a task that sleeps, or its exit, and no event tells of a setuid
 * that no exec follows.
 */
function recheckNextTask(nowUs: i64): void {
  const end = min(nextTask + SLOTS_PER_STEP, header.tasksEnd);
  while (nextTask < end && !tasks[nextTask].entry) nextTask++;
  if (nextTask >= header.tasksEnd) {
    nextTask = rechecksLeft = 0;
  } else if (nextTask < end) {
    const task = tasks[nextTask++];
    const isWrong = rereadPriority(task.tid, task.entry!);
    // Where one is wrong many may be, as when the exits of a large process have been lost.
    rechecksLeft += isWrong ? 1 : -1;
    if (isWrong || hasUserLists()) syncPid(task.tid, nowUs);
  }
}
