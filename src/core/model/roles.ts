/** The threads that are, just now, in a role that the feed or other threads have to know of. */
import { header, Kthread, managers, threads } from '../tables/engine-tables';
import { Most } from '../tables/engine-terms';
import { control, loweredPids } from '../tables/feed-tables';
import { Limit } from '../tables/feed-terms';

export let loweredThreads = 0;
/** While there are any, the feed's wake-ups can starve. */
export let unraisedThreads = 0;

export function setUnraised(thread: Kthread, isOn: bool): void {
  if (thread.isUnraised !== isOn) unraisedThreads += isOn ? 1 : -1;
  thread.isUnraised = isOn;
}

export function setUnderserved(thread: Kthread, isOn: bool): void {
  if (thread.isUnderserved !== isOn) control.watchDisks += isOn ? 1 : -1;
  thread.isUnderserved = isOn;
}

export function setLowered(thread: Kthread, isOn: bool, isWatchedByFeed: bool): void {
  if (thread.isLowered !== isOn) loweredThreads += isOn ? 1 : -1;
  if (thread.isLowered || isOn) haveFeedWatch(thread.pid, isOn && isWatchedByFeed);
  thread.isLowered = isOn;
}

/** Returns whether the role has changed. */
export function setManager(thread: Kthread, isOn: bool): bool {
  if (thread.isManager === isOn || (isOn && header.managers === Most.Managers)) return false;
  thread.isManager = isOn;
  const own = threads.indexOf(thread);
  if (isOn) {
    managers[header.managers++] = own;
    return true;
  }
  let place = 0;
  while (managers[place] !== own) place++;
  managers[place] = managers[--header.managers];
  return true;
}

/** Returns whether it was a manager. */
export function clearRoles(thread: Kthread): bool {
  setUnderserved(thread, false);
  setUnraised(thread, false);
  setLowered(thread, false, false);
  return setManager(thread, false);
}

/** Whether the feed checks threads in the timer tick, and its report is sure to wake the reactor. */
export function canFeedReport(): bool {
  return control.reportsWaits && unraisedThreads === 0;
}

/** The same, and it has room for one more lowered thread. */
export function canFeedWatch(): bool {
  return canFeedReport() && loweredThreads < Limit.LoweredSlots;
}

function haveFeedWatch(pid: i32, isWanted: bool): void {
  let count = 0;
  for (let slot = 0; slot < Limit.LoweredSlots; slot++) {
    const watched = loweredPids[slot];
    if (watched === pid || (watched === 0 && isWanted)) {
      loweredPids[slot] = isWanted ? pid : 0;
      isWanted = false;
    }
    if (loweredPids[slot] !== 0) count = slot + 1;
    else if (slot >= control.loweredCount) break;
  }
  control.loweredCount = count;
}
