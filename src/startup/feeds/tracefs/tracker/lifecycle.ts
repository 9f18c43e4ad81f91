import { elapsedUs } from '../../../elapsed';
import { Packed } from '../../../kernel/setting';
import { TaskFlag } from '../../../kernel/thread-kind';
import { Activity, EventKind, Foreign, Limit, RunState, Thread } from '../../../tables/feed-layout';
import { threadAt } from '../../../tables/feed-tables';
import { forgetSleeper } from '../../../tables/notes';
import type { EventContext } from './event-context';
import type { Dependencies } from './dependencies';
import type { Pools } from './pools';
import { StateLetter, type System } from '../../../kernel/system';
import type { Filters } from '../filters';

const HEALED_PER_SLICE = 256;
const MOST_LATECOMERS = 64;

/** Threads that appear, change and go. */
export class Lifecycle {
  /** The latest threads that the filters did not cover at first, and how many are yet to be asked about. */
  private readonly latecomers = new Int32Array(MOST_LATECOMERS);
  private nextLatecomer = 0;
  private latecomersLeft = 0;
  private filteredUs = 0;
  private healSlot: number = Limit.Slots;
  private slotsToHeal = 0;
  private lossUs = 0;
  private readonly words: Int32Array;

  constructor(
    private readonly context: EventContext,
    private readonly dependencies: Dependencies,
    private readonly pools: Pools,
    private readonly system: System,
    private readonly hints: Filters,
  ) {
    this.words = context.words;
  }

  /** kthreadd has made a thread. */
  onBirth(pid: number, bytes: Uint8Array, start: number, end: number): void {
    const { words, context } = this;
    if (pid <= 0) return;
    // The first scan may have been ahead of this record.
    if (context.tables.findThread(pid) !== 0)
      return void this.hints.onKernelThread(pid, bytes, start, end);
    const at = context.tables.claimThread(pid);
    if (at === 0) return;
    words[at + Thread.KernelFlags] = TaskFlag.Kthread;
    words[at + Thread.State] = RunState.Runnable;
    words[at + Thread.SinceUs] = context.nowUs;
    this.name(at, bytes, start, end);
    // It may have given itself a priority by now.
    words[at + Thread.Foreign] = Foreign.Suspected;
    context.hasNews = true;
    this.announce(at, pid);
  }

  onRename(pid: number, bytes: Uint8Array, start: number, end: number): void {
    const { tables } = this.context;
    const at = tables.findThread(pid);
    if (at === 0 || tables.hasName(at, bytes, start, end)) return;
    this.name(at, bytes, start, end);
    this.announce(at, pid);
  }

  onExit(pid: number): void {
    const { context } = this;
    this.hints.onExit(pid);
    forgetSleeper(this.words, pid);
    const at = context.tables.findThread(pid);
    if (at === 0) return;
    const isKernel = this.words[at + Thread.Tgid] === 0;
    this.dependencies.finishJob(at);
    this.pools.forget(pid);
    context.tables.freeThread(at);
    context.announce(isKernel ? EventKind.ThreadChanged : EventKind.TaskChanged, pid);
  }

  /** A record shows a priority that the engine did not give. It may be old, or inherited. */
  checkSetting(at: number): void {
    const { words } = this;
    const pid = words[at + Thread.Pid];
    if (words[at + Thread.Foreign] !== 0) return;
    const setting = this.system.settingOf(pid);
    if (setting === Packed.Gone || setting === words[at + Thread.Setting]) return;
    words[at + Thread.Foreign] = Foreign.Suspected;
    this.context.hasNews = true;
    this.announce(at, pid);
  }

  onLoss(timeUs: number): void {
    this.lossUs = timeUs;
    this.slotsToHeal = Limit.Slots;
  }

  onFiltersWritten(timeUs: number): void {
    this.filteredUs = timeUs;
    this.latecomersLeft = MOST_LATECOMERS;
  }

  /** Only some of their records have passed until now. Returns whether more is to do. */
  meetLatecomers(): boolean {
    while (this.latecomersLeft > 0) {
      const pid = this.latecomers[--this.latecomersLeft];
      const at = this.context.tables.findThread(pid);
      if (at === 0 || this.words[at + Thread.Tgid] !== 0) continue;
      if (!this.isHeardOfSince(this.filteredUs, at)) this.rereadState(at, pid);
      this.checkSetting(at);
      break;
    }
    return this.latecomersLeft > 0;
  }

  /** A lost record may have been any thread's waking, sleep or exit. Returns whether more is to do. */
  heal(): boolean {
    const { words } = this;
    for (let left = HEALED_PER_SLICE; left > 0 && this.slotsToHeal > 0; left--) {
      this.slotsToHeal--;
      this.healSlot = (this.healSlot + 1) % Limit.Slots;
      const at = threadAt(this.healSlot);
      const pid = words[at + Thread.Pid];
      if (pid === 0) continue;
      // Asking the kernel is slow, so that ends the step.
      left = 0;
      if (this.system.settingOf(pid) === Packed.Gone) {
        this.onExit(pid);
      } else if (!this.isHeardOfSince(this.lossUs, at)) {
        this.dependencies.finishJob(at);
        words[at + Thread.Activity] = Activity.BetweenItems;
        // A task that seems to run still marks a hog, and one that seems to wait does no harm.
        if (words[at + Thread.Tgid] === 0) this.rereadState(at, pid);
      }
    }
    return this.slotsToHeal > 0;
  }

  /** A thread may have slept for longer than the clock takes to wrap. */
  private isHeardOfSince(timeUs: number, at: number): boolean {
    const afterUs = elapsedUs(timeUs, this.words[at + Thread.SinceUs]);
    return afterUs >= 0 && afterUs <= elapsedUs(timeUs, this.context.nowUs);
  }

  /** A starved thread writes no record that could put its entry right. */
  private rereadState(at: number, pid: number): void {
    const { words, context } = this;
    const letter = this.system.stateOf(pid);
    // One that is on a CPU counts as Runnable.
    const state =
      letter === StateLetter.Runnable
        ? RunState.Runnable
        : letter === StateLetter.Blocked
          ? RunState.Blocked
          : RunState.Idle;
    const before = words[at + Thread.State];
    if (state === before || (state === RunState.Idle && before === RunState.Waiting)) return;
    words[at + Thread.State] = state;
    words[at + Thread.SinceUs] = context.nowUs;
    // Its start may be among the lost records.
    if (state !== RunState.Runnable) words[at + Thread.RanUs] ||= 1;
    this.announce(at, pid);
  }

  private name(at: number, bytes: Uint8Array, start: number, end: number): void {
    const { words } = this;
    const pid = words[at + Thread.Pid];
    this.context.tables.setName(at, bytes, start, end);
    if (words[at + Thread.Tgid] !== 0) return;
    this.pools.forget(pid);
    if (this.hints.onKernelThread(pid, bytes, start, end)) return;
    this.latecomers[this.nextLatecomer] = pid;
    this.nextLatecomer = (this.nextLatecomer + 1) % MOST_LATECOMERS;
  }

  private announce(at: number, pid: number): void {
    const isKernel = this.words[at + Thread.Tgid] === 0;
    this.context.announce(isKernel ? EventKind.ThreadChanged : EventKind.TaskChanged, pid);
  }
}
