/** The engine, the policy and the loop, for tests. */
import { Cause, requestWalk } from '../../../src/core/policy/walk-requests';
import { Rank } from '../../../src/core/tables/engine-terms';

export { countNextSkips } from '../../../src/core/feeds/ebpf/skips';
export { consumeEvent, emit, hasEvents, peekEvent } from '../../../src/core/feeds/ring';
export {
  charge as capCharge,
  onRead as capOnRead,
  repay as capRepay,
  shed as capShed,
  untilBookkeepingUs as capUntilBookkeepingUs,
  untilReadingUs as capUntilReadingUs,
  untilShedEndsUs as capUntilShedEndsUs,
} from '../../../src/core/loop/cpu-cap';
export { hasBookkeeping, keepBooks, serve } from '../../../src/core/loop/dispatch';
export { readEvents } from '../../../src/core/loop/events';
export { executeCommand } from '../../../src/core/loop/incoming';
export { begin, restoreAll } from '../../../src/core/loop/life';
export {
  becomeRealTime,
  onCommandsWaiting,
  step as stepManagement,
} from '../../../src/core/loop/management';
export { beginTurns, turn } from '../../../src/core/loop/reactor-loop';
export { tryToTakeOver } from '../../../src/core/loop/take-over';
export { queueWhatIsDue, tickCount, untilDueUs } from '../../../src/core/loop/ticks';
export { listedCount } from '../../../src/core/model/dependencies';
export { completerOf, diskServedBy, hasOwnLine } from '../../../src/core/model/disks';
export { reportUnreadable } from '../../../src/core/model/outbox';
export { moveInSet, setOfPool, summarise, summary } from '../../../src/core/model/sets';
export {
  add as queueAdd,
  addChange as queueAddChange,
  addFirst as queueAddFirst,
  hasBookkeeping as queueHasBookkeeping,
  hasReleases as queueHasReleases,
  nextRank as queueNextRank,
  remove as queueRemove,
  shedUpTo as queueShedUpTo,
  take as queueTake,
} from '../../../src/core/model/work-queue';
export { retakeFiles } from '../../../src/core/os/held-files';
export {
  isPidReused,
  readLruKb,
  readRunState,
  readTask,
  readThreadName,
  readUid,
} from '../../../src/core/os/procfs';
export {
  closeRecord,
  openRecord,
  recordChange,
  recordIoPriority,
  recordSafety,
} from '../../../src/core/os/state-file';
export { inherit } from '../../../src/core/policy/equations';
export { addDemand, clearDemand } from '../../../src/core/policy/inheritance/demand';
export { allowLowering } from '../../../src/core/policy/observer';
export { globMatches } from '../../../src/core/policy/rules';
export { sleeperCount } from '../../../src/core/policy/stalls/sleepers';
export { step as stepPolicy } from '../../../src/core/policy/step';
export { walk } from '../../../src/core/policy/walk-requests';
export { findEntry, firstSlot } from '../../../src/core/tables/feed-lookup';

/** Node cannot load the file that has `Cause`. */
export function requestWalkOfAll(): void {
  requestWalk(Cause.All, Rank.Top);
}

export function requestWalkForDeadline(): void {
  requestWalk(Cause.Deadline, Rank.Top);
}
export { onSleep, onWake } from '../../../src/core/loop/gauges';
