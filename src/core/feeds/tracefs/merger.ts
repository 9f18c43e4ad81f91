/** Reads every CPU's buffer, and passes the records on in the order in which they happened. */
import { monotonicUs } from '../../os/clocks';
import { NEVER_US } from '../../policy/times';
import { abandon, advance, fetch, open, Page, pageFor } from './page';
import { dropRepeats, isWorthSearching, makeRoomForRepeats } from './repeats';
import { beginRound } from './tracker/actors';
import { context, Taken } from './tracker/record-context';
import { onLoss, onSifted } from './tracker/tracker';

type RecordHandler = (page: Page) => void;

/** A time this far ahead of the clock is damaged, and would hold back all that follows it. */
const FURTHEST_AHEAD_US: i64 = 10_000;
/** A read costs about as much as this many records. */
const READ_COST = 4;
/** A slow record may come after this many others. */
const BEFORE_SLOW = 3 * READ_COST;

/** Every record up to this time has been passed on. */
export let readUpToUs: i64 = 0;
let firstCpu: Page | null = null;
let lastCpu: Page | null = null;
/** Only the CPUs below this are read. A machine can have room for hundreds more. */
let cpuLimit = 0;
/** The first of the CPUs that have a record in hand, which stand in the order of those. */
let earliest: Page | null = null;
/**
 * Each round ends at the time when it began. A CPU found empty may write again meanwhile, so only
 * up to then is the order certain.
 */
let horizonUs: i64 = 0;
let isMidRound = false;
let budget = 0;
let dropsRepeats = false;

/** In ascending order, after the format of the pages. */
export function addTracedCpu(cpu: i32, pipeFd: i32, isPresent: bool): void {
  const page = pageFor(cpu, pipeFd);
  if (!lastCpu) makeRoomForRepeats();
  if (lastCpu) lastCpu!.nextCpu = page;
  else firstCpu = page;
  lastCpu = page;
  if (isPresent) cpuLimit = cpu + 1;
}

/** Records were never written, or have waited in a buffer that was not read. */
export function resume(newCpuLimit: i32): void {
  cpuLimit = max(cpuLimit, newCpuLimit);
  if (firstCpu) firstCpu!.hasLoss = true;
}

/** Repeats are then dropped. They would only have made the statistics and the learning better. */
export function setShortOfTime(isShort: bool): void {
  dropsRepeats = isShort;
}

/** Passes on about `most` records. Returns whether more from before `nowUs` may be waiting. */
export function drain(nowUs: i64, most: i32, handle: RecordHandler): bool {
  const leastForSlow = most - BEFORE_SLOW;
  budget = most;
  if (isMidRound && passOn(nowUs, leastForSlow, handle)) return true;
  const left = budget;
  beginReading(nowUs);
  budget = left;
  return passOn(nowUs, leastForSlow, handle);
}

function beginReading(nowUs: i64): void {
  horizonUs = nowUs;
  isMidRound = true;
  earliest = null;
  beginRound();
  for (let page = firstCpu; page && page.cpu < cpuLimit; page = page!.nextCpu) enqueue(page, nowUs);
}

/** Returns whether the budget has ended before the round. */
function passOn(nowUs: i64, leastForSlow: i32, handle: RecordHandler): bool {
  for (let page = earliest; page; page = earliest) {
    const timeUs = page.timeUs;
    const isAhead = timeUs > horizonUs;
    if (isAhead && isPlausible(timeUs, nowUs)) break;
    if (budget <= 0) return true;
    if (isAhead) {
      abandon(page);
    } else if (page.mayRepeat) {
      if (budget < leastForSlow) return true;
      page.mayRepeat = false;
      budget -= dropRepeats(page, nowUs);
      reportLoss(page);
    } else {
      context.mayReadProc = budget >= leastForSlow;
      context.taken = Taken.Quickly;
      handle(page);
      const taken = <Taken>context.taken;
      if (taken === Taken.NotYet) return true;
      if (taken === Taken.Slowly) budget = 0;
      readUpToUs = timeUs;
      advance(page);
    }
    earliest = page.nextInTime;
    enqueue(page, nowUs);
    budget--;
  }
  isMidRound = false;
  readUpToUs = horizonUs;
  return false;
}

/** The reader may have been stopped since `nowUs`, so the clock has the last word. */
function isPlausible(timeUs: i64, nowUs: i64): bool {
  return timeUs - nowUs < FURTHEST_AHEAD_US || timeUs - monotonicUs() < FURTHEST_AHEAD_US;
}

/** Gives the CPU its place by its next record, if it has one. */
function enqueue(page: Page, nowUs: i64): void {
  if (page.record === 0) refill(page, nowUs);
  if (page.record === 0) return;
  let before: Page | null = null;
  let after = earliest;
  while (after && after.timeNs < page.timeNs) {
    before = after;
    after = after.nextInTime;
  }
  page.nextInTime = after;
  if (before) before.nextInTime = page;
  else earliest = page;
}

/** Reads a few pages at most, so that a run of damaged ones cannot hold the reader. */
function refill(page: Page, nowUs: i64): void {
  for (let tries = 0; page.record === 0 && tries < READ_COST; tries++) {
    reportLoss(page);
    budget -= READ_COST;
    if (!fetch(page, page.bytes)) return;
    open(page, page.bytes);
    page.chargedAfterUs = NEVER_US;
    page.mayRepeat = dropsRepeats && isWorthSearching(page, nowUs);
    if (!dropsRepeats) page.floodLagUs = 0;
  }
  reportLoss(page);
}

function reportLoss(page: Page): void {
  if (!page.hasLoss && !page.isSifted) return;
  const timeUs = page.record === 0 ? horizonUs : min(page.timeUs, horizonUs);
  if (page.hasLoss) onLoss(timeUs);
  else onSifted(timeUs);
  page.hasLoss = page.isSifted = false;
}
