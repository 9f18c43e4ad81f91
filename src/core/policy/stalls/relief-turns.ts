/** Shares each CPU's slices out among its stalled threads. The state machine makes and ends the slice. */
import { config, configTable, isListed } from '../../model/compiled';
import { cpus } from '../../model/cpus';
import * as queue from '../../model/work-queue';
import { header, Kthread, Stall, stalls } from '../../tables/engine-tables';
import { Most, Rank, ReliefId } from '../../tables/engine-terms';
import { waitingUs } from '../../tables/feed-lookup';
import { observe } from '../observer';
import { ageUs, NEVER_US } from '../times';
import { pauseAfterUs, priorityAbove } from './relief-slice';
import { SERIES_DELAY_US, SERIES_US } from './stall-times';

/** When the last slice was granted, on any CPU. */
let grantedUs = -SERIES_US;
let untilTurnUs = NEVER_US;

export function isReliefOn(): bool {
  return config.reliefSliceUs !== 0;
}

export function isInSeries(nowUs: i64): bool {
  return ageUs(grantedUs, nowUs) < SERIES_US;
}

/** The shortest delay that any CPU has just now. */
export function leastReliefDelayUs(nowUs: i64): i64 {
  if (!isReliefOn()) return NEVER_US;
  return isInSeries(nowUs) ? SERIES_DELAY_US : config.reliefDelayUs;
}

/**
 * Gives a slice to the thread that has waited longest, on each CPU that has had its pause. Returns how
 * soon a stall that has to wait for its turn can have it.
 */
export function grantSlices(nowUs: i64): i64 {
  untilTurnUs = NEVER_US;
  for (let index = 0; index < Most.Stalls; index++)
    if (stalls[index].thread) claimSlice(stalls[index], nowUs);
  for (let index = 0; index < Most.Stalls; index++) {
    const stall = stalls[index];
    const cpu = cpus[stall.cpu];
    if (cpu.claimant !== stall) continue;
    const thread = stall.thread!;
    cpu.relieved = thread;
    cpu.claimant = null;
    cpu.sliceRanUs = 0;
    stall.wasRelieved = true;
    thread.starver = queue.rankFor(stall.hogPriority);
    thread.reliefCpu = stall.cpu;
    grantedUs = nowUs;
    queue.add(thread, Rank.Top);
  }
  return untilTurnUs;
}

/** After each step of a thread that has been granted a slice. */
export function onSliceStep(thread: Kthread, ranUs: i64, isOver: bool, nowUs: i64): void {
  const cpu = cpus[thread.reliefCpu];
  cpu.sliceRanUs += ranUs;
  header.reliefCpuUs += ranUs;
  if (!isOver) return;
  thread.starver = 0;
  cpu.sliceEndedUs = nowUs;
  // A slice that achieves nothing, as in a dry run, is not to come round sooner for that.
  cpu.pauseUs = pauseAfterUs(cpu.sliceRanUs || config.reliefSliceUs, config.reliefPermille);
}

function claimSlice(stall: Stall, nowUs: i64): void {
  const cpu = cpus[stall.cpu];
  const restedUs = ageUs(cpu.sliceEndedUs, nowUs);
  const isDue = restedUs < SERIES_US || ageUs(stall.sinceUs, nowUs) >= config.reliefDelayUs;
  stall.relief = reliefOf(stall, nowUs);
  if (stall.relief < ReliefId.On || !isDue || !stall.hasHog) return;

  const holder = cpu.relieved;
  if (holder && holder.starver !== 0 && holder.reliefCpu === stall.cpu) return;
  if (restedUs < cpu.pauseUs) {
    untilTurnUs = min(untilTurnUs, cpu.pauseUs - restedUs);
  } else if (stall.thread!.starver === 0) {
    if (waitedUs(stall, nowUs) > waitedUs(cpu.claimant, nowUs)) cpu.claimant = stall;
  }
}

function reliefOf(stall: Stall, nowUs: i64): ReliefId {
  if (!isReliefOn()) return ReliefId.Off;
  const hog = queue.rankFor(stall.hogPriority);
  const isChosen =
    configTable.lengthOf(config.reliefCpus) === 0 || isListed(config.reliefCpus, stall.cpu);
  const priority = priorityAbove(hog, observe(stall.thread!, nowUs));
  if (priority === 0 || !isChosen || isListed(config.leaveAloneCpus, stall.cpu))
    return ReliefId.Barred;
  return priority > hog ? ReliefId.On : ReliefId.NoHigher;
}

function waitedUs(stall: Stall | null, nowUs: i64): i64 {
  return stall ? waitingUs(stall.thread!.entry, nowUs) : 0;
}
