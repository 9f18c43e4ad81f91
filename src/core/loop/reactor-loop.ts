/** The real-time loop. It waits in one place, and for nothing but the kernel. */
import * as traceFeed from '../feeds/tracefs/trace-feed';
import { Region } from '../memory/regions';
import * as outbox from '../model/outbox';
import * as queue from '../model/work-queue';
import { monotonicUs, threadCpuUs } from '../os/clocks';
import { Signal, takeSignal, wait } from '../os/poll';
import { ageUs, NEVER_US, PAUSE_US, REST_US } from '../policy/times';
import { Rank } from '../tables/engine-terms';
import { control } from '../tables/feed-tables';
import { Notice } from '../tables/message-terms';
import { setup } from '../tables/setup-tables';
import { Listen } from '../tables/setup-terms';
import * as bookkeeping from './bookkeeping';
import * as cap from './cpu-cap';
import { serve, serveRank } from './dispatch';
import { ALL_EVENTS, EVENTS_PER_STEP, markAnswered, readEvents, unansweredUs } from './events';
import * as gauges from './gauges';
import {
  BATCH_US,
  BOOKKEEPING_PAUSE_US,
  LOCK_POLL_US,
  LONG_READ_US,
  MOST_BUSY_US,
  READING_BATCH_US,
  READS_PER_BOOKKEEPING,
} from './loop-times';
import * as management from './management';
import * as raisedWorkers from './raised-workers';
import { raises } from './stepper';
import { oweReads, queueWhatIsDue, readsOwed, untilDueUs } from './ticks';

let listen = Listen.Signals;
let sleepUs = PAUSE_US;
/** As of the last batch's end, since the sleep after it repays the debt that makes batches grow. */
let extraBatchUs: i64 = 0;
let isBehind = false;
let isWorkPutOff = false;
let hasRead = false;
let busyUs: i64 = 0;
/** Of this batch: the time that has been charged to some rank, and the rank that pays for the rest. */
let chargedUs: i64 = 0;
let payer = Rank.None;
let cpuUs: i64 = 0;
/** The cost of the last wake-up if it found no work, or else 0. */
let emptyWakeUpUs: i64 = 0;
let repaidUs: i64 = 0;
let sleptUs: i64 = 0;
let workedUs: i64 = 0;
let bookkeptUs: i64 = 0;

/** What the start has cost is not the loop's to pay for. */
export function beginTurns(): void {
  cpuUs = threadCpuUs();
}

/** Sleeps, and works for one batch. Returns false when the daemon has to stop. */
export function turn(): bool {
  const ready = wait(listen, <i32>sleepUs);
  const wokeUs = monotonicUs();
  const receipts = management.receipts;
  gauges.onWake(wokeUs);
  if (cap.isReached()) repay(wokeUs);
  chargedUs = 0;
  payer = Rank.None;
  const startUs = setup.usesTracefs ? readRecords(wokeUs) : readUrgentEvents(wokeUs);
  const lagUs: i64 = isBehind && setup.usesTracefs ? max(1, startUs - traceFeed.readUpToUs) : 0;
  queueWhatIsDue(startUs, lagUs);

  if (ready & (1 << Listen.Commands)) management.onCommandsWaiting();
  management.putOffCommands(cap.untilCommandsUs() > ageUs(repaidUs, wokeUs));
  if (ready & (1 << Listen.LazyEvents)) bookkeeping.onLazyEvents();
  const signal = ready & (1 << Listen.Signals) ? takeSignal() : Signal.None;
  if (signal === Signal.Reload) management.onHangUp();
  // Taking a signal is a batch's work.
  const mayKeepBooks = signal === Signal.None && untilBookkeepingUs(wokeUs) <= 0;
  // Only an event that needs an answer is worth cutting the pause between two batches short.
  const isTooSoon = unansweredUs === 0 && ageUs(workedUs, wokeUs) < PAUSE_US;
  // Never twice in a row, or a backlog would keep all work waiting.
  isWorkPutOff = !isWorkPutOff && startUs - wokeUs > LONG_READ_US;
  const endUs = isTooSoon || isWorkPutOff ? startUs : work(wokeUs, startUs, mayKeepBooks);

  const wasWoken = (ready & (1 << Listen.UrgentEvents)) !== 0;
  const wasInVain = payer === Rank.None && wasWoken;
  account(wokeUs, endUs, management.receipts !== receipts, wasWoken);
  planSleep(endUs, wasInVain);
  return signal !== Signal.Stop && !management.hasServiceGone;
}

/** These two return the time from which the batch counts. An event only joins the queue, so the highest is soon found. */
function readUrgentEvents(wokeUs: i64): i64 {
  const endUs = wokeUs + ((BATCH_US + extraBatchUs) >> 1);
  do isBehind = readEvents(Region.UrgentRing, EVENTS_PER_STEP);
  while (isBehind && monotonicUs() < endUs);
  return wokeUs;
}

/** Whose records they are shows only once they are read, so the cap can only put them all off. */
function readRecords(wokeUs: i64): i64 {
  hasRead = cap.untilReadingUs() === 0;
  traceFeed.setShortOfTime(cap.isHalfSpentOnReading());
  let nowUs: i64;
  do {
    isBehind = !hasRead || traceFeed.readRecords();
    readEvents(Region.UrgentRing, ALL_EVENTS);
    nowUs = monotonicUs();
  } while (hasRead && isBehind && nowUs - wokeUs < extraBatchUs);
  oweReads(isBehind ? max(0, readsOwed - (hasRead ? 1 : 0)) : 0);
  if (traceFeed.takeFilterChange()) outbox.request(Notice.Filters);
  payer = hasRead ? Rank.Top : Rank.None;
  return nowUs;
}

/** Returns when it ended. */
function work(wokeUs: i64, startUs: i64, mayKeepBooks: bool): i64 {
  const raisesBefore = raises;
  const owesReads = readsOwed > 0;
  let endUs = wokeUs + (setup.usesTracefs ? READING_BATCH_US : BATCH_US);
  if (extraBatchUs > 0) endUs = max(endUs, startUs + BATCH_US + extraBatchUs);
  let isAnswered = unansweredUs === 0;
  let nowUs = startUs;
  do {
    let rank = serve(nowUs);
    if (rank === Rank.None) {
      isAnswered = true;
      // A thread that has just been raised should not wait for bookkeeping.
      if (!mayKeepBooks || raises !== raisesBefore) break;
      if (!(owesReads ? release(nowUs) : bookkeeping.step(nowUs))) break;
      rank = Rank.Bookkeeping;
    }
    const beforeUs = nowUs;
    nowUs = monotonicUs();
    charge(rank, min(nowUs - beforeUs, MOST_BUSY_US));
    if (rank === Rank.Bookkeeping) {
      bookkeptUs = nowUs;
      if (!owesReads) oweReads(setup.usesTracefs && isBehind ? READS_PER_BOOKKEEPING : 0);
    }
    if (!isAnswered && raises !== raisesBefore) {
      isAnswered = true;
      gauges.onReaction(ageUs(unansweredUs, nowUs));
    }
  } while (nowUs < endUs);
  if (isAnswered) markAnswered();
  return (workedUs = nowUs);
}

/** A boost has to end even while the other bookkeeping waits for a backlog. Returns whether there was a step. */
function release(nowUs: i64): bool {
  if (!queue.hasReleases()) return false;
  serveRank(Rank.Bookkeeping, nowUs);
  return true;
}

function untilBookkeepingUs(nowUs: i64): i64 {
  if (readsOwed > 0 && !queue.hasReleases()) return NEVER_US;
  return max(bookkeptUs + BOOKKEEPING_PAUSE_US, repaidUs + cap.untilBookkeepingUs()) - nowUs;
}

function charge(rank: i32, tookUs: i64): void {
  cap.charge(rank, tookUs);
  chargedUs += tookUs;
  if (payer === Rank.None) payer = rank;
}

function account(wokeUs: i64, endUs: i64, hasReceived: bool, wasWoken: bool): void {
  const stretchUs = threadCpuUs() - cpuUs;
  const wasAtCap = cap.isReached();
  cpuUs += stretchUs;
  emptyWakeUpUs = chargedUs === 0 && !isBehind ? stretchUs : 0;
  // Waking up costs as much as a batch. A wake-up that found no work is the lowest task's.
  cap.charge(payer === Rank.None ? 1 : payer, max(0, stretchUs - chargedUs));
  if (hasReceived) cap.chargeCommands(stretchUs);
  cap.onWakeUp(max(0, stretchUs - (endUs - wokeUs)));
  repay(endUs);
  if (hasRead) cap.onRead(stretchUs);
  extraBatchUs = cap.extraBatchUs();
  busyUs = min(max(0, busyUs - (wokeUs - sleptUs)) + endUs - wokeUs, MOST_BUSY_US + 1);
  sleptUs = endUs;
  raisedWorkers.checkWorkers(endUs, cpuUs, cap.untilReadingUs(), wasWoken);
  gauges.onSleep(stretchUs, !wasAtCap && cap.isReached(), endUs);
}

function repay(nowUs: i64): void {
  cap.repay(nowUs - repaidUs);
  repaidUs = nowUs;
  control.wakeAbove = queue.rankFor(cap.shed);
  queue.shedUpTo(control.wakeAbove);
}

function planSleep(nowUs: i64, wasInVain: bool): void {
  const isReadingCapped = cap.untilReadingUs() > 0;
  const pollUs = traceFeed.pollPeriodUs();
  listen = control.ticking || pollUs > 0 ? Listen.Commands : Listen.LazyEvents;
  sleepUs = min(untilDueUs(nowUs), setup.standsBy ? LOCK_POLL_US : REST_US);
  management.putOffCommands(cap.untilCommandsUs() > 0);
  if (bookkeeping.isWaiting(nowUs)) {
    listen = Listen.UrgentEvents;
    sleepUs = min(sleepUs, untilBookkeepingUs(nowUs));
  } else {
    sleepUs = min(sleepUs, management.untilWatchdogUs(nowUs));
  }
  if (management.hasCommands()) {
    listen = Listen.UrgentEvents;
    sleepUs = min(sleepUs, max(cap.untilCommandsUs(), untilBookkeepingUs(nowUs)));
  }
  // Reading as soon as the cap allows, and not only when it is due, would keep the cap reached.
  const leastUs: i64 = isBehind || cap.shed > 0 ? 0 : pollUs;
  if (cap.isReached()) sleepUs = min(sleepUs, max(leastUs, cap.sleepToRepayUs(emptyWakeUpUs)));
  if (pollUs > 0 && !isReadingCapped) sleepUs = min(sleepUs, pollUs);
  sleepUs = min(sleepUs, raisedWorkers.dueUs - nowUs);
  // No event cuts a polling feed's sleep short, so it needs no wake-up to begin listening again.
  const mustPause =
    (busyUs > MOST_BUSY_US && pollUs === 0) ||
    (isBehind && !isReadingCapped) ||
    (wasInVain && cap.shed > 0);
  if (queue.nextRank() !== Rank.None || (mustPause && !isReadingCapped)) sleepUs = 0;
  if (mustPause || isReadingCapped) listen = Listen.Signals;
  sleepUs = max(sleepUs, PAUSE_US);
  if (setup.usesTracefs) sleepUs += traceFeed.delayUs(nowUs + sleepUs, queue.nextRank());
}
