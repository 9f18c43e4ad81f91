/**
 * Keeps a flood of events from turning the daemon into the worst hog on the machine. A rank is
 * charged only with its own work, that of higher ranks, and bookkeeping. So a low flood never holds
 * up a high task.
 */
import { Region } from '../memory/regions';
import { tableIn } from '../memory/table';
import { Rank } from '../tables/engine-terms';
import { setup } from '../tables/setup-tables';

/** The reactor may use one part in this many of one CPU, and bookkeeping half of that. */
const SHARE: i64 = 10;
/** What it may save up is 20 ms of work. A debt is the time that the clock needs to repay it. */
const MOST_DEBT_US = 20_000 * SHARE;
const LONGEST_WAKE_UP_US: i64 = 500;
/** Where a wake-up costs more than this, short batches would spend the share on little else. */
const DEAR_WAKE_UP_US: i64 = 60;
/** At the cap, a batch grows by this many times the excess. */
const BATCH_GROWTH: i64 = 8;
const MOST_EXTRA_BATCH_US: i64 = 2000;
/** Bookkeeping counts against every rank, so its debt stands above them all. */
const BOOKKEEPING_SLOT = Rank.Top + 1;

/** Ranks up to this one have used up their share, for so long. */
export let shed = 0;
export let untilShedEndsUs: i64 = 0;
const debtsUs = tableIn<i64>(Region.Private, BOOKKEEPING_SLOT + 1);
let bookkeepingDebtUs: i64 = 0;
/** The service's commands get two thirds of the bookkeeping's share, so that some is left for releasing. */
let commandDebtUs: i64 = 0;
/** With tracefs, what stands above every task gets four fifths of the share, so that some is left for raising. */
let seniorDebtUs: i64 = 0;
/** Reading keeps a fifth of the share whatever else does, since only a record may end that other work. */
let untilOwnReadUs: i64 = 0;
/** The running median of a wake-up's CPU time, apart from its batch. */
let wakeUpUs: i64 = 0;
/** No rank outside these has a debt. */
let highest = 0;
let lowest = BOOKKEEPING_SLOT;

export function untilBookkeepingUs(): i64 {
  return max(0, bookkeepingDebtUs - MOST_DEBT_US);
}

export function untilCommandsUs(): i64 {
  return max(0, commandDebtUs - MOST_DEBT_US);
}

/** Trace records are read at the top rank, which is never shed, so they have a limit of their own. */
export function untilReadingUs(): i64 {
  return min(max(0, seniorDebtUs - MOST_DEBT_US), untilOwnReadUs);
}

/** The other half is for the reads and raises that follow a task's request. */
export function isHalfSpentOnReading(): bool {
  return seniorDebtUs > MOST_DEBT_US >> 1;
}

export function isReached(): bool {
  return shed > 0 || untilReadingUs() > 0;
}

/** How much longer than usual the next batch should be. */
export function extraBatchUs(): i64 {
  if (wakeUpUs <= DEAR_WAKE_UP_US) return 0;
  const isHeldBack = isReached() || untilBookkeepingUs() > 0 || untilCommandsUs() > 0;
  return isHeldBack ? min((wakeUpUs - DEAR_WAKE_UP_US) * BATCH_GROWTH, MOST_EXTRA_BATCH_US) : 0;
}

export function onWakeUp(costUs: i64): void {
  const stepUs = (wakeUpUs >> 4) + 1;
  wakeUpUs += max(-stepUs, min(costUs - wakeUpUs, stepUs));
}

/** `stretchUs` is the cost of a whole wake-up that has read trace records. */
export function onRead(stretchUs: i64): void {
  untilOwnReadUs = min(stretchUs, MOST_DEBT_US) * SHARE * 5;
}

/** With room for a wake-up that finds no work. Its cost would otherwise renew the debt for ever. */
export function sleepToRepayUs(emptyWakeUpUs: i64): i64 {
  return (untilReadingUs() || untilShedEndsUs) + min(emptyWakeUpUs, LONGEST_WAKE_UP_US) * SHARE * 2;
}

/** Time spent stopped looks like work, so what can be owed is bounded. */
function owing(debtUs: i64, moreUs: i64): i64 {
  return min(debtUs + moreUs, MOST_DEBT_US * 2);
}

export function charge(rank: i32, workedUs: i64): void {
  const slot = rank === Rank.Bookkeeping ? BOOKKEEPING_SLOT : rank;
  const debtUs = workedUs * SHARE;
  debtsUs[slot] = owing(debtsUs[slot], debtUs);
  if (rank === Rank.Bookkeeping) bookkeepingDebtUs = owing(bookkeepingDebtUs, debtUs * 2);
  if (setup.usesTracefs && slot >= Rank.Top) seniorDebtUs = owing(seniorDebtUs, (debtUs * 5) >> 2);
  highest = max(highest, slot);
  lowest = min(lowest, slot);
}

/** In addition to the charge for bookkeeping. */
export function chargeCommands(workedUs: i64): void {
  commandDebtUs = owing(commandDebtUs, workedUs * SHARE * 3);
}

/** Time repays the highest ranks first. */
export function repay(passedUs: i64): void {
  bookkeepingDebtUs = max(0, bookkeepingDebtUs - passedUs);
  commandDebtUs = max(0, commandDebtUs - passedUs);
  seniorDebtUs = max(0, seniorDebtUs - passedUs);
  untilOwnReadUs = max(0, untilOwnReadUs - passedUs);
  shed = 0;
  let totalUs: i64 = 0;
  for (let slot = highest; slot >= lowest; slot--) {
    const debtUs = debtsUs[slot];
    if (debtUs === 0) continue;
    const paidUs = min(debtUs, passedUs);
    passedUs -= paidUs;
    debtsUs[slot] = debtUs - paidUs;
    totalUs += debtUs - paidUs;
    if (totalUs <= MOST_DEBT_US || shed !== 0) continue;
    shed = min(slot, Rank.Top);
    untilShedEndsUs = totalUs - MOST_DEBT_US;
  }
  if (totalUs > 0) return;
  highest = 0;
  lowest = BOOKKEEPING_SLOT;
}
