/**
 * With tracefs, only the next read tells that a raised worker has begun someone else's item. This
 * brings that read about. Where the reading is far behind, the worker's CPU clock stands in for it.
 */
import { addPid, hasPid, removePid } from '../feeds/tracefs/pid-list';
import { CLOCK_PERIOD_US, POLL_PERIOD_US } from '../feeds/tracefs/trace-times';
import { Region } from '../memory/regions';
import { tableIn } from '../memory/table';
import { MOST_WORKERS_ASKED } from '../model/sets';
import { threadWith } from '../model/slots';
import * as queue from '../model/work-queue';
import { processCpuUs } from '../os/clocks';
import { ageUs, NEVER_US, PAUSE_US } from '../policy/times';
import { header, Kthread } from '../tables/engine-tables';
import { Rank } from '../tables/engine-terms';

/** When the reactor has to wake again for their sake. */
export let dueUs = NEVER_US;
/** It also lists those that have lost their boost to the clock, until the records have caught up. */
const workers = tableIn<i32>(Region.Private, 1 + MOST_WORKERS_ASKED);
/** When the clocks were last read, or 0 if the records have been of use since. */
let clockedUs: i64 = 0;
let ownClockUs: i64 = 0;

export function watchWorker(thread: Kthread): void {
  if (hasPid(workers, thread.pid)) return;
  thread.cpuClockUs = 0;
  addPid(workers, MOST_WORKERS_ASKED, thread.pid);
}

/** After each read, or in its place. The next one has to wait for `untilReadUs`. */
export function checkWorkers(nowUs: i64, ownCpuUs: i64, untilReadUs: i64, hasBellRung: bool): void {
  const isBlind = header.lagUs + untilReadUs > POLL_PERIOD_US;
  const readsClocks = isBlind && workers[0] > 0 && ageUs(clockedUs, nowUs) >= CLOCK_PERIOD_US;
  // A backlog can keep the reactor itself on the CPU for most of that time.
  const leftUs = clockedUs === 0 ? NEVER_US : nowUs - clockedUs - (ownCpuUs - ownClockUs);
  dueUs = NEVER_US;
  for (let place = workers[0]; place > 0; place--) {
    const thread = threadWith(workers[place], nowUs);
    if (thread && thread.busyUnreadUs !== 0) {
      if (nowUs - header.lagUs > thread.busyUnreadUs) setBusyUnread(thread, 0);
    } else if (!thread || !thread.machine.isBoosted) {
      removePid(workers, workers[place]);
    } else {
      if (readsClocks) readClock(thread, leftUs, nowUs);
      // The bell rings before the thread that will queue an item has run.
      const mayBeAtWork = hasBellRung || thread.entry.isAwake;
      // At the CPU cap, a wake-up that cannot read would only put the next read off.
      if (mayBeAtWork) dueUs = nowUs + max(POLL_PERIOD_US, untilReadUs + PAUSE_US);
    }
  }
  if (readsClocks) ownClockUs = ownCpuUs;
  if (readsClocks || !isBlind) clockedUs = isBlind ? nowUs : 0;
}

/** A task's own items leave their worker idle while the task or its device is at work. */
function readClock(thread: Kthread, leftUs: i64, nowUs: i64): void {
  const beforeUs = thread.cpuClockUs;
  thread.cpuClockUs = processCpuUs(thread.pid);
  const usedUs: i64 = beforeUs === 0 ? 0 : thread.cpuClockUs - beforeUs;
  if (usedUs >= POLL_PERIOD_US && 4 * usedUs > 3 * leftUs) setBusyUnread(thread, nowUs);
}

function setBusyUnread(thread: Kthread, timeUs: i64): void {
  thread.busyUnreadUs = timeUs;
  thread.cpuClockUs = 0;
  queue.add(thread, Rank.Top);
}
