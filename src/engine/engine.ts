import type { EventSink } from '../feeds/feed';
import { Timing } from '../policy/timing';
import { Command, Message, Notice } from '../protocol/messages';
import { At, Header, Kthread, RSet, Total } from '../tables/engine-layout';
import { Control, EventKind, Thread } from '../tables/feed-layout';
import { Part } from './part';
import type { Parts } from './parts';
import { Cause } from './patrol';
import { Ticks } from './ticks';
import { Rank } from './work-queue';

const enum Size {
  /** Steps that make no system call are short, so a few count as one. */
  ShortSteps = 4,
}

/**
 * Events in, priorities out. An event only queues work, which is then done in short steps, the
 * highest task's first. It has no clock: the caller says what time it is.
 */
export class Engine extends Part implements EventSink {
  readonly ticks: Ticks;
  /** The time of the first event since the caller cleared `hasEvents`. */
  firstEventUs = 0;
  hasEvents = false;
  private turn = 0;

  constructor(
    readonly parts: Parts,
    nowUs: number,
  ) {
    super(parts.common);
    this.ticks = new Ticks(parts, nowUs);
  }

  get hasChores(): boolean {
    const { sweep, audit, pageRatio, hogs, stallSearch } = this.parts;
    return (
      this.queue.hasChores ||
      sweep.isUnderWay ||
      audit.isUnderWay ||
      pageRatio.isUnderWay ||
      stallSearch.isUnderWay ||
      hogs.isSearching
    );
  }

  onEvent(
    kind: EventKind,
    id: number,
    timeUs: number,
    device: number,
    inode: number,
    inodeHigh: number,
  ): void {
    const { parts } = this;
    this.totals[Total.Events]++;
    if (!this.hasEvents) this.firstEventUs = timeUs;
    // These call for a look later, and for no work now.
    if (kind !== EventKind.Contention && kind !== EventKind.InputWaits) this.hasEvents = true;
    this.ticks.keepGoing(timeUs, kind === EventKind.Hog ? 0 : Timing.TickUs);

    if (kind === EventKind.DependencyOpened) {
      parts.dependencies.notice(id);
    } else if (kind === EventKind.Contention) {
      const entry = this.feedTables.findThread(id);
      parts.patrol.nextRunner = entry === 0 ? 0 : this.feed[entry + Thread.Priority];
      parts.looks.onContention(timeUs);
    } else if (kind === EventKind.InputWaits) {
      parts.patrol.onInputWaits(id, timeUs);
    } else if (kind === EventKind.ThreadChanged || kind === EventKind.TaskChanged) {
      parts.entries.sync(id, timeUs);
    } else if (kind === EventKind.DiskCompleter) {
      const thread = parts.entries.threadOf(id, timeUs);
      if (thread !== 0 && parts.disks.learn(device, thread, timeUs)) this.onNewCompleters();
    } else if (kind === EventKind.InodeDirtied || kind === EventKind.InodeCleaned) {
      const task = parts.entries.taskOf(id, timeUs);
      if (task === 0) return;
      if (kind === EventKind.InodeCleaned) parts.history.removeInode(task, device, inode);
      else parts.history.addInode(task, device, inode, inodeHigh, timeUs);
      parts.tasks.enqueue(task);
    }
    if (kind === EventKind.TaskChanged || kind === EventKind.CacheChanged)
      parts.pageRatio.isStale = true;
  }

  /** `bytes` is the same message. */
  onCommand(command: Int32Array, bytes: Uint8Array, nowUs: number): void {
    const { parts } = this;
    const kind = command[Message.Kind];
    this.ticks.keepGoing(nowUs, Timing.TickUs);
    if (kind === Command.ConfigPart) this.config.addPart(command);
    if (kind === Command.DisksPart) parts.diskMap.addPart(command);
    if (kind === Command.UseConfig) this.useConfig(nowUs);
    if (kind === Command.ScanDone) this.outbox.onScanDone();
    if (kind === Command.Thread) parts.entries.addScannedThread(command, bytes, nowUs);
    if (kind === Command.Task) {
      parts.entries.addScannedTask(command, bytes, nowUs);
      parts.pageRatio.setSizes(
        command[Message.Values + 1],
        command[Message.Values + 3],
        command[Message.Values + 4],
        nowUs,
      );
    }
    if (kind === Command.Task || kind >= Command.Sleeper) this.onWordOfWaits(kind, command, nowUs);
    if (kind === Command.UseDisks) {
      parts.disks.useNextMap();
      this.onNewCompleters();
    }
  }

  /** From now on the reactor is real-time. */
  allowLowering(): void {
    this.parts.observer.allowsLowering = true;
    this.parts.patrol.request(Cause.All, Rank.Top);
  }

  /** Does one step of the highest task's work, and returns its rank. */
  serve(nowUs: number): Rank {
    const { queue } = this;
    const rank = queue.nextRank;
    if (rank === Rank.None) return rank;
    for (
      let left: number = Size.ShortSteps;
      this.step(rank, nowUs) && --left > 0 && queue.nextRank === rank;
    );
    return rank;
  }

  /** Does one step of releasing or bookkeeping. The kinds take turns, so that none waits for another's flood. */
  doChore(nowUs: number): void {
    const { sweep, audit, pageRatio, hogs, patrol, stallSearch } = this.parts;
    if (hogs.isSearching) {
      if (hogs.search(nowUs)) patrol.request(Cause.Search, Rank.Top);
      return;
    }
    for (let tries = 0; tries < 5; tries++) {
      const turn = (this.turn = (this.turn + 1) % 5);
      if (turn === 0 && this.queue.hasChores) return this.doQueuedChore(nowUs);
      if (turn === 1 && sweep.isUnderWay) return this.stepSweep(nowUs);
      if (turn === 2 && audit.isUnderWay) return audit.step(nowUs);
      if (turn === 3 && pageRatio.isUnderWay) return pageRatio.step(nowUs);
      if (turn === 4 && stallSearch.isUnderWay) return stallSearch.step(nowUs);
    }
  }

  /** There must be one. Releases come first. */
  doQueuedChore(nowUs: number): void {
    this.step(Rank.Chores, nowUs);
  }

  /** Gives the first changed thread from `from` on its base back. Returns where to go on, or 0 at the end. */
  restoreNext(from: number): number {
    const { rows } = this;
    const end = rows[Header.ThreadsEnd];
    let thread = from;
    while (thread < end && rows[thread + Kthread.Applied] === rows[thread + Kthread.Base])
      thread += Kthread.Words;
    if (thread >= end) return 0;
    this.parts.actuator.restore(thread);
    return thread + Kthread.Words;
  }

  /** Returns whether it was a short one. */
  private step(rank: number, nowUs: number): boolean {
    const { parts } = this;
    const row = this.queue.take(rank);
    let isDone: boolean;
    if (row >= At.Threads) isDone = this.stepThread(row, nowUs);
    else if (row >= At.Tasks) isDone = this.stepTask(row, nowUs);
    else if (row >= At.Sets) isDone = parts.sets.tell(row, rank);
    else if (row >= At.Dependencies) isDone = this.stepDependency(row, nowUs);
    else isDone = this.stepPatrol(nowUs);
    // Behind what it has queued so far, so that the first of many threads need not wait for the rest.
    if (!isDone && row < At.Tasks && row !== At.Patrol) this.queue.add(row, rank);
    else if (!isDone) this.queue.addFirst(row, rank);
    return row >= At.Dependencies && row < At.Tasks && (isDone || row >= At.Sets);
  }

  private stepThread(thread: number, nowUs: number): boolean {
    const { stepper, looks } = this.parts;
    const { escalations, raises } = stepper;
    const isDone = stepper.step(thread, nowUs);
    if (stepper.escalations !== escalations) looks.onHelp(nowUs);
    else if (stepper.raises !== raises) looks.onRaise(this.rows[thread + Kthread.Top], nowUs);
    return isDone;
  }

  private stepTask(task: number, nowUs: number): boolean {
    const { tasks, dependencies } = this.parts;
    if (!tasks.refresh(task) || !dependencies.settle(task, nowUs)) return false;
    tasks.freeIfGone(task);
    return true;
  }

  private stepDependency(dependency: number, nowUs: number): boolean {
    const { dependencies, patrol, hogs } = this.parts;
    const allocators = this.rows[At.ReclaimSet + RSet.Members];
    const isDone = dependencies.follow(dependency, nowUs);
    if (this.rows[At.ReclaimSet + RSet.Members] > allocators) {
      hogs.lowestPriority(nowUs);
      patrol.anticipateReclaim(nowUs);
    }
    return isDone;
  }

  private stepPatrol(nowUs: number): boolean {
    const { patrol } = this.parts;
    const isDone = patrol.step(nowUs);
    // No event tells what a hog goes on to starve.
    if (patrol.isHogBelowTop) this.ticks.keepGoing(nowUs, Timing.TickUs);
    if (isDone) this.parts.stallSearch.onPatrol(patrol.longestWaitUs, nowUs);
    return isDone;
  }

  private stepSweep(nowUs: number): void {
    const { sweep, patrol } = this.parts;
    sweep.step(patrol.longestWaitUs > 0 && patrol.isAdaptive, nowUs);
    if (!sweep.hasNews || sweep.isUnderWay) return;
    sweep.hasNews = false;
    patrol.request(Cause.Deadline, Rank.Top);
  }

  private useConfig(nowUs: number): void {
    const { patrol, audit, pageRatio } = this.parts;
    this.config.useNext();
    this.feed[Control.Follow] = patrol.isAdaptive ? 1 : 0;
    pageRatio.isStale = true;
    audit.readAll();
    this.parts.stallSearch.begin(nowUs);
    this.outbox.request(Notice.ScanAll);
  }

  private onWordOfWaits(kind: Command, command: Int32Array, nowUs: number): void {
    const { sleepers, stalls, stallSearch } = this.parts;
    const id = command[Message.Values];
    const runningOn = kind === Command.Task ? command[Message.Values + 5] : -1;
    if (runningOn >= 0) stalls.onRunning(id, runningOn);
    if (kind === Command.Sleeper) sleepers.addScanned(id, nowUs);
    if (kind === Command.TimersDue) stalls.onTimersDue(id, nowUs);
    if (kind !== Command.Wait) return;
    sleepers.onAnswer(id, command[Message.Values + 1], command[Message.Values + 2]);
    stallSearch.begin(nowUs);
  }

  private onNewCompleters(): void {
    this.parts.sweep.begin();
    this.parts.patrol.request(Cause.All, Rank.Top);
  }
}
