/** The tasks and kernel threads that have long been in an uninterruptible sleep, and what for. */
import { Region } from '../../memory/regions';
import { addressOf, Link, tableIn } from '../../memory/table';
import * as outbox from '../../model/outbox';
import { isBlocked } from '../../os/procfs';
import { Sleeper, sleepers } from '../../tables/engine-tables';
import { findEntry } from '../../tables/feed-lookup';
import { SleeperNote, sleeperNotes } from '../../tables/feed-tables';
import { Limit, RunState } from '../../tables/feed-terms';
import { Notice } from '../../tables/message-terms';
import { findSleeper, noteSleeper } from '../../tables/notes';
import { ageUs } from '../times';
import { Wait } from './patience';
import { ANSWER_US, CONFIRM_SLEEP_US, STALL_US } from './stall-times';

const NOTES_PER_STEP = 128;
/** Beyond this many, those that queue for a lock give their notes up. Its holder may need one. */
const CROWD = 32;

/** After a listing, how many there are. */
export let sleeperCount = 0;
const listed = tableIn<Link<Sleeper>>(Region.Private, Limit.NoteSlots);
let nextNote = 0;
let listing = 0;

export function listedSleeper(index: i32): Sleeper {
  return listed[index].row!;
}

/** A scan has found it asleep, perhaps since before the start. */
export function addScannedSleeper(pid: i32, nowUs: i64): void {
  if (!findSleeper(pid)) noteSleeper(pid, nowUs);
}

/** The service says what the sleep is for. It names the sleep by the low word of its start. */
export function onWaitFound(pid: i32, sinceLowUs: i32, wait: Wait): void {
  const note = findSleeper(pid);
  if (!note) return;
  const sleeper = sleepers[sleeperNotes.indexOf(note)];
  if (sleeper.pid === pid && <i32>sleeper.sinceUs === sinceLowUs)
    sleeper.wait = wait >= 0 && wait <= Wait.Unrelated ? wait : Wait.Unknown;
}

/** Lists some of those that have slept for `leastUs`. Returns whether that was all. */
export function listSleepers(leastUs: i64, nowUs: i64): bool {
  if (nextNote === 0) {
    sleeperCount = 0;
    listing++;
  }
  const end = min(nextNote + NOTES_PER_STEP, Limit.NoteSlots);
  for (let isLong = false; nextNote < end && !isLong; nextNote++) {
    const note = sleeperNotes[nextNote];
    if (note.pid !== 0 && ageUs(note.sinceUs, nowUs) >= leastUs)
      isLong = review(note, sleepers[nextNote], nowUs);
    else sleepers[nextNote].pid = 0;
  }
  nextNote %= Limit.NoteSlots;
  return nextNote === 0;
}

/** Whether one of those listed may yet turn out to wait for a starved thread. */
export function isAnySleeperYoung(nowUs: i64): bool {
  for (let index = 0; index < sleeperCount; index++)
    if (ageUs(listedSleeper(index).askedUs, nowUs) < STALL_US) return true;
  return false;
}

export function isConfirmed(sleeper: Sleeper): bool {
  return sleeper.listing === listing;
}

/** A feed can miss a waking. This may read /proc, and frees the row if the sleep is over. */
export function confirmSleep(sleeper: Sleeper, nowUs: i64): void {
  const note = sleeperNotes[sleepers.indexOf(sleeper)];
  const entry = findEntry(sleeper.pid);
  const isAsleep = (entry !== null && entry.state === RunState.Blocked) || isBlocked(sleeper.pid);
  sleeper.isKernel = entry !== null && entry.tgid === 0;
  sleeper.listing = listing;
  sleeper.confirmedUs = nowUs;
  if (note.sinceUs !== sleeper.sinceUs) sleeper.pid = 0;
  else if (!isAsleep) drop(note, sleeper);
}

function drop(note: SleeperNote, sleeper: Sleeper): void {
  atomic.cmpxchg<i32>(addressOf(note), sleeper.pid, 0);
  sleeper.pid = 0;
}

/** Returns whether that took long enough to end the step. */
function review(note: SleeperNote, sleeper: Sleeper, nowUs: i64): bool {
  const isNew = sleeper.pid !== note.pid || sleeper.sinceUs !== note.sinceUs;
  if (isNew) {
    sleeper.pid = note.pid;
    sleeper.sinceUs = note.sinceUs;
    sleeper.wait = Wait.Pending;
    sleeper.stalls = 0;
    sleeper.askedUs = nowUs;
  }
  const isDue = isNew || ageUs(sleeper.confirmedUs, nowUs) >= CONFIRM_SLEEP_US;
  if (isDue) confirmSleep(sleeper, nowUs);
  if (sleeperCount >= CROWD && sleeper.wait >= Wait.Other) drop(note, sleeper);
  if (sleeper.pid === 0) return true;
  listed[sleeperCount++].row = sleeper;
  if (isNew) outbox.log(Notice.Sleeper, sleeper.pid, <i32>sleeper.sinceUs, null);
  // The service can starve too.
  if (sleeper.wait === Wait.Pending && ageUs(sleeper.askedUs, nowUs) >= ANSWER_US)
    sleeper.wait = Wait.Unknown;
  return isDue;
}
