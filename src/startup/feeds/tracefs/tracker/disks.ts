import { elapsedUs } from '../../../elapsed';
import { wrappingDifference, wrappingSum } from '../../../small';
import {
  EventKind,
  DependencyRelation,
  RunState,
  TargetKind,
  Thread,
  ThreadFlag,
} from '../../../tables/feed-layout';
import { Cache } from '../../../tables/cache';
import type { EventContext } from './event-context';
import { Donor, type Dependencies } from './dependencies';
import type { Roster } from './roster';

/** A run of sectors in flight. Only the low words of sector numbers are kept, and they wrap. */
const enum Extent {
  Device,
  Start,
  Sectors,
  Unfinished,
  Handle,
  QueuedUs,
  DonorAt,
}
const EXTENT_WORDS = Extent.DonorAt + Donor.Words;
/** Each completion looks at all of them. Beyond this, a new one takes the place of another. */
const MOST_EXTENTS = 64;
/** The block layer's own flush request has no sector. Those that asked for it complete after it. */
const DEVICE_FLUSH_SECTOR = -1;
/** A stacking driver may end a bio with other sectors than it began with. */
const UNMATCHED_US = 5_000_000;
/** The block layer gives up on a request after 30 s. */
const UNMATCHED_WHILE_BLOCKED_US = 30_000_000;

/** Block I/O. No record has a pointer, so a completion is matched by its sectors. */
export class Disks {
  private readonly words: Int32Array;
  private readonly extents = new Int32Array(MOST_EXTENTS * EXTENT_WORDS);
  private end = 0;
  /** The pairs of a disk and a thread that the engine has been told of. */
  private readonly completers = new Cache(8, 0);

  constructor(
    private readonly context: EventContext,
    private readonly roster: Roster,
    private readonly dependencies: Dependencies,
  ) {
    this.words = context.words;
  }

  onQueue(device: number, start: number, sectors: number): void {
    const { extents, dependencies } = this;
    const submitter = this.roster.bulkActor();
    const flags = submitter === 0 ? 0 : this.words[submitter + Thread.Flags];
    if (
      (flags & (ThreadFlag.InterruptSide | ThreadFlag.TakesHandoffs)) ===
      ThreadFlag.TakesHandoffs
    )
      this.words[submitter + Thread.Disk] = device;
    if (!dependencies.takeDonorOf(submitter, DependencyRelation.ByIo)) return;
    const handle = dependencies.open(TargetKind.ToDisk, device, 0, 0);
    if (handle === 0) return;
    this.words[submitter + Thread.LastDependency] = handle;

    let at = this.end - EXTENT_WORDS;
    const follows =
      at >= 0 &&
      sectors > 0 &&
      extents[at + Extent.Handle] === handle &&
      extents[at + Extent.Sectors] > 0 &&
      wrappingSum(extents[at + Extent.Start], extents[at + Extent.Sectors]) === start;
    if (follows) {
      dependencies.close(handle);
    } else {
      if (this.end === extents.length) this.finish(this.mostDispensable(handle), 0);
      at = this.end;
      this.end += EXTENT_WORDS;
      extents[at + Extent.Device] = device;
      extents[at + Extent.Start] = start;
      extents[at + Extent.Sectors] = extents[at + Extent.Unfinished] = 0;
      extents[at + Extent.Handle] = handle;
      dependencies.storeDonor(extents, at + Extent.DonorAt);
    }
    extents[at + Extent.Sectors] += sectors;
    extents[at + Extent.Unfinished] += sectors;
    extents[at + Extent.QueuedUs] = this.context.nowUs;
  }

  onRequestComplete(device: number, start: number, sectors: number): void {
    const { words, context, completers } = this;
    const actor = this.roster.kernelActor();
    if (actor !== 0 && words[actor + Thread.Flags] & ThreadFlag.InterruptSide) {
      if (words[actor + Thread.Disk] !== device && completers.find(device, context.pid) === 0) {
        completers.claim(device, context.pid, context.nowUs);
        context.sink.onEvent(EventKind.DiskCompleter, context.pid, context.nowUs, device, 0, 0);
      }
      words[actor + Thread.Disk] = device;
      this.workFor(actor);
    }
    this.complete(device, start, sectors, actor);
  }

  /**
   * Anyone's interrupt may move on the queue in which a task's request stands. So the thread works for
   * the highest task that has I/O on its disk, also where it leaves the completion to a work item.
   */
  workFor(thread: number): void {
    const { extents, words } = this;
    words[thread + Thread.DonorSource] = 0;
    for (let at = this.end - EXTENT_WORDS; at >= 0; at -= EXTENT_WORDS)
      if (extents[at + Extent.Device] === words[thread + Thread.Disk]) this.offerDonor(at, thread);
  }

  /** For dm and md, and for bios that fail before they become requests. */
  onBioComplete(device: number, start: number, sectors: number): void {
    this.complete(device, start, sectors, 0);
  }

  private offerDonor(at: number, thread: number): void {
    const { extents, words } = this;
    const isHigher =
      extents[at + Extent.DonorAt + Donor.Priority] > words[thread + Thread.DonorPriority];
    if (isHigher || words[thread + Thread.DonorSource] === 0)
      this.dependencies.passDonor(extents, at + Extent.DonorAt, thread);
  }

  /** `completer`, unless it is 0, goes on for the task whose I/O this was. */
  private complete(device: number, start: number, sectors: number, completer: number): void {
    const { extents, words } = this;
    const isTimed = completer !== 0 && words[completer + Thread.Flags] & ThreadFlag.InterruptSide;
    for (let at = this.end - EXTENT_WORDS; at >= 0; at -= EXTENT_WORDS) {
      if (extents[at + Extent.Device] !== device) continue;
      const length = extents[at + Extent.Sectors];
      const from = wrappingDifference(start, extents[at + Extent.Start]);
      const overlap = (Math.min((from + sectors) | 0, length) - Math.max(from, 0)) | 0;
      // A cache flush has no sectors.
      const isDone =
        length === 0
          ? sectors === 0 && start !== DEVICE_FLUSH_SECTOR
          : overlap > 0 && (extents[at + Extent.Unfinished] -= overlap) <= 0;
      if (!isDone) continue;
      if (completer !== 0) this.offerDonor(at, completer);
      this.finish(at, isTimed ? words[completer + Thread.LastWaitUs] : 0);
      if (isTimed) words[completer + Thread.LastWaitUs] = 0;
    }
  }

  /** Ends the extents whose completion has been missed. */
  expire(): void {
    const { extents, words, context } = this;
    for (let at = this.end - EXTENT_WORDS; at >= 0; at -= EXTENT_WORDS) {
      const ageUs = elapsedUs(extents[at + Extent.QueuedUs], context.nowUs);
      if (ageUs < UNMATCHED_US) continue;
      const task = context.tables.findThread(extents[at + Extent.DonorAt + Donor.Source]);
      const isAwaited = task !== 0 && words[task + Thread.State] === RunState.Blocked;
      if (!isAwaited || ageUs >= UNMATCHED_WHILE_BLOCKED_US) this.finish(at, 0);
    }
  }

  onLoss(): void {
    while (this.end > 0) this.finish(this.end - EXTENT_WORDS, 0);
  }

  /** The oldest of the same dependency, which stays open without it. Failing that, the lowest task's oldest. */
  private mostDispensable(handle: number): number {
    const { extents } = this;
    const priority = Extent.DonorAt + Donor.Priority;
    let lowest = 0;
    for (let at = 0; at < this.end; at += EXTENT_WORDS) {
      if (extents[at + Extent.Handle] === handle) return at;
      if (extents[at + priority] < extents[lowest + priority]) lowest = at;
    }
    return lowest;
  }

  private finish(at: number, waitedUs: number): void {
    this.dependencies.chargeWait(this.extents[at + Extent.Handle], waitedUs);
    this.dependencies.close(this.extents[at + Extent.Handle]);
    if (at + EXTENT_WORDS < this.end) this.extents.copyWithin(at, at + EXTENT_WORDS, this.end);
    this.end -= EXTENT_WORDS;
  }
}
