/** The core's life, in the order in which src/startup/ calls it. */
import * as traceFeed from '../feeds/tracefs/trace-feed';
import { Region, RingPart, startOf } from '../memory/regions';
import { addressOf, Bytes, prefault, prefaultRegion } from '../memory/table';
import { NameBytes } from '../memory/text';
import { restore } from '../model/actuator';
import * as outbox from '../model/outbox';
import { PRIORITIES, taskCounts } from '../model/sets';
import { monotonicUs } from '../os/clocks';
import { Signal, takeSignal, wait } from '../os/poll';
import { incoming } from '../os/service-socket';
import { Packed } from '../os/setting';
import { allowLowering } from '../policy/observer';
import { Cause, requestWalk } from '../policy/walk-requests';
import { PAUSE_US } from '../policy/times';
import {
  header,
  members,
  sets,
  tasks,
  threadNames,
  threads,
  threadStates,
} from '../tables/engine-tables';
import { Most, Rank } from '../tables/engine-terms';
import { setup } from '../tables/setup-tables';
import { Listen, Outcome } from '../tables/setup-terms';
import * as bookkeeping from './bookkeeping';
import { serve } from './dispatch';
import { ALL_EVENTS, markAnswered, readEvents } from './events';
import { BATCH_US } from './loop-times';
import * as management from './management';
import { setOwnSetting } from './own-scheduling';
import { beginTurns, turn } from './reactor-loop';
import { handOver, tryToTakeOver } from './take-over';
import { queueWhatIsDue } from './ticks';

/** Far more than a board has use for. */
const SPARE_ROWS = 1024;
const MOST_CATCH_UP_STEPS = 20_000;

/** Where the start puts each command of the first configuration. */
export function commandAddress(): usize {
  return addressOf(incoming);
}

export function takeCommand(): void {
  management.onCommand(monotonicUs());
}

/** While the daemon starts. Returns whether a signal asks for the stop. */
export function isStopAsked(): bool {
  const signal = takeSignal();
  if (signal === Signal.Reload) management.onHangUp();
  return signal === Signal.Stop;
}

/** Sends the requests, and takes in the commands that have come. Returns false if the service has gone. */
export function talkToService(): bool {
  management.onCommandsWaiting();
  while (management.isBusy()) management.step(monotonicUs());
  return !management.hasServiceGone;
}

export function hasRequests(): bool {
  return outbox.hasRequests();
}

/** Before memory is locked. */
export function prefaultTables(): void {
  const threadRows = min(header.threadsEnd + SPARE_ROWS, Most.Threads);
  prefaultRegion(Region.Private);
  prefaultRegion(Region.Buffers);
  prefault(taskCounts, SPARE_ROWS * PRIORITIES);
  prefault(changetype<Bytes>(header), <i32>(addressOf(sets[SPARE_ROWS]) - addressOf(header)));
  prefault(changetype<Bytes>(members), <i32>(addressOf(tasks) - addressOf(members)));
  prefault(tasks, min(header.tasksEnd + SPARE_ROWS, Most.Tasks));
  prefault(threads, threadRows);
  prefault(threadStates, threadRows);
  prefault(threadNames, threadRows * NameBytes.Full);
  if (!setup.usesTracefs) return;
  prefaultRegion(Region.Tracefs);
  prefaultRegion(Region.Feed);
  prefault(changetype<Bytes>(startOf(Region.UrgentRing) + RingPart.Data), RingPart.DataBytes + 1);
}

/** Does all that has piled up, with no pause, so that it does not stand in front of the first real event. */
export function catchUp(): void {
  for (let left = MOST_CATCH_UP_STEPS; left > 0; left--) {
    const nowUs = monotonicUs();
    const isBehind = setup.usesTracefs && traceFeed.readRecords();
    if (readEvents(Region.UrgentRing, ALL_EVENTS) || isBehind) continue;
    queueWhatIsDue(nowUs, 0);
    if (serve(nowUs) === Rank.None && !bookkeeping.step(nowUs)) break;
  }
  markAnswered();
}

/** Returns 0, or the errno. */
export function begin(): i32 {
  allowLowering();
  requestWalk(Cause.All, Rank.Top);
  const error = management.becomeRealTime();
  beginTurns();
  return error;
}

/** The reactor's whole real-time life. Returns an Outcome. */
export function run(): i32 {
  const error = begin();
  if (error !== 0) return error;
  do {
    if (setup.standsBy) tryToTakeOver();
    if (management.successor === 0) continue;
    handOver(management.successor);
    setOwnSetting(Packed.Normal);
    return Outcome.HandedOver;
  } while (turn());
  restoreAll();
  setOwnSetting(Packed.Normal);
  return management.hasServiceGone ? Outcome.ServiceGone : Outcome.Stopped;
}

export function successorPid(): i32 {
  return management.successor;
}

/** Gives every thread its base back, in batches like any other work. */
export function restoreAll(): void {
  for (let index = 0; index < header.threadsEnd;) {
    if (wait(Listen.Signals, <i32>PAUSE_US) !== 0) takeSignal();
    const endUs = monotonicUs() + (BATCH_US >> 1);
    while (index < header.threadsEnd) {
      const thread = threads[index++];
      if (thread.applied === thread.base) continue;
      restore(thread);
      if (monotonicUs() >= endUs) break;
    }
  }
}
