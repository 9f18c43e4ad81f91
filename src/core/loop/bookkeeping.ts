/** The work that can wait: lazy events, the engine's own, and the service's. The three take turns. */
import { countNextSkips } from '../feeds/ebpf/skips';
import * as traceFeed from '../feeds/tracefs/trace-feed';
import { Region } from '../memory/regions';
import { setup } from '../tables/setup-tables';
import * as dispatch from './dispatch';
import { ALL_EVENTS, EVENTS_PER_STEP, readEvents } from './events';
import * as management from './management';
import { tickCount } from './ticks';

const enum Source {
  LazyEvents,
  Engine,
  Management,
  Count,
}

let lastSource = Source.LazyEvents;
let hasLazyEvents = true;
let ticksSeen = 0;
let filterWritesSeen = 0;

export function onLazyEvents(): void {
  hasLazyEvents = true;
}

export function isWaiting(nowUs: i64): bool {
  return (
    ticksSeen !== tickCount || hasLazyEvents || dispatch.hasBookkeeping() || isManagementDue(nowUs)
  );
}

/** Returns whether there was a step. */
export function step(nowUs: i64): bool {
  if (ticksSeen !== tickCount) {
    ticksSeen = tickCount;
    hasLazyEvents = true;
    lastSource = Source.Management;
    management.onTick();
  }
  if (filterWritesSeen !== management.filterWrites) hasLazyEvents = true;
  filterWritesSeen = management.filterWrites;
  for (let tries = 0; tries < Source.Count; tries++) {
    const turn = (lastSource = (lastSource + 1) % Source.Count);
    if (turn === Source.LazyEvents && hasLazyEvents) hasLazyEvents = readLazyEvents();
    else if (turn === Source.Engine && dispatch.hasBookkeeping()) dispatch.keepBooks(nowUs);
    else if (turn === Source.Management && isManagementDue(nowUs)) management.step(nowUs);
    else continue;
    return true;
  }
  return false;
}

function isManagementDue(nowUs: i64): bool {
  return management.isBusy() || management.untilWatchdogUs(nowUs) <= 0;
}

/** Returns whether more is to do. */
function readLazyEvents(): bool {
  if (setup.usesTracefs) {
    const hasMore = traceFeed.tidy();
    readEvents(Region.UrgentRing, ALL_EVENTS);
    return hasMore;
  }
  if (readEvents(Region.LazyRing, EVENTS_PER_STEP)) return true;
  countNextSkips();
  return false;
}
