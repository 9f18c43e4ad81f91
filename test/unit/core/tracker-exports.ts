/** The tracefs feed, for tests. After `trackAs`, each `track` function stands for one record. */
import { drain } from '../../../src/core/feeds/tracefs/merger';
import { Page } from '../../../src/core/feeds/tracefs/page';
import { beginRound, entryOf } from '../../../src/core/feeds/tracefs/tracker/actors';
import { beginRecord } from '../../../src/core/feeds/tracefs/tracker/record-context';
import { onEnter } from '../../../src/core/feeds/tracefs/tracker/scheduling';
import { Table } from '../../../src/core/memory/table';

export { onKernelThread as traceListThread } from '../../../src/core/feeds/tracefs/filter-lists';
export {
  afterRead as traceAfterRead,
  beforeRead as traceBeforeRead,
  onSleeps as traceOnSleeps,
} from '../../../src/core/feeds/tracefs/polling';
export {
  delayUs as traceDelayUs,
  onFiltersWritten as traceOnFiltersWritten,
  pollPeriodUs as tracePollPeriodUs,
  readRecords as traceReadRecords,
  resume as traceResume,
  setShortOfTime as traceSetShortOfTime,
  takeFilterChange as traceTakeFilterChange,
  tidy as traceTidy,
} from '../../../src/core/feeds/tracefs/trace-feed';
export {
  onBioComplete as trackBioComplete,
  onQueue as trackBio,
  onRequestComplete as trackRequestComplete,
} from '../../../src/core/feeds/tracefs/tracker/block-io';
export {
  onDirty as trackDirty,
  onPagesDropped as trackPagesDropped,
  onVisited as trackVisited,
} from '../../../src/core/feeds/tracefs/tracker/dirty-inodes';
export {
  onBirth as trackBirth,
  onExit as trackExit,
} from '../../../src/core/feeds/tracefs/tracker/lifecycle';
export { onShortage as trackShortage } from '../../../src/core/feeds/tracefs/tracker/page-cache';
export {
  delayUs as estimateDelayUs,
  onLoss as estimateOnLoss,
  onRelease as estimateOnRelease,
  onSleep as estimateOnSleep,
  priority as estimatePriority,
} from '../../../src/core/feeds/tracefs/tracker/period-estimate';
export { onQueue as trackQueueWork } from '../../../src/core/feeds/tracefs/tracker/queueings';
export {
  onLeave as trackLeave,
  onMigration as trackMigration,
  onSoftirqRaised as trackSoftirqRaised,
  onWaking as trackWaking,
} from '../../../src/core/feeds/tracefs/tracker/scheduling';
export {
  onCaughtUp as trackCaughtUp,
  onLoss as trackLoss,
  tidy as trackTidy,
} from '../../../src/core/feeds/tracefs/tracker/tracker';
export {
  onTimersDue as trackTimersDue,
  onTimerStart as trackTimerStart,
} from '../../../src/core/feeds/tracefs/tracker/wait-notes';
export {
  onEnd as trackEndWork,
  onStart as trackStartWork,
} from '../../../src/core/feeds/tracefs/tracker/work';

export { claimEntry as claimTracedEntry } from '../../../src/core/tables/feed-lookup';

/** The records that follow are that thread's, in a new round. */
export function trackAs(pid: i32, cpu: i32, nowUs: i64): void {
  beginRecord(cpu, pid, 0, nowUs);
  beginRound();
}

export function trackEnter(pid: i32, kernelPriority: i32): void {
  const entry = entryOf(pid, kernelPriority);
  if (entry) onEnter(entry);
}

let listed = changetype<Table<i64>>(0);

/** One step of the merger alone. `list` is its length, then each record's first word, bytes and time. */
export function traceListRecords(nowUs: i64, most: i32, list: Table<i64>): bool {
  listed = list;
  return drain(nowUs, most, listRecord);
}

function listRecord(page: Page): void {
  const row = listed.from(1 + <i32>listed[0] * 3);
  listed[0] += 1;
  row[0] = load<i32>(page.record);
  row[1] = <i64>(page.recordEnd - page.record);
  row[2] = page.timeUs;
}
