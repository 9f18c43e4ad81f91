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
import { PidList } from '../pid-list';

const HEALED_PER_SLICE = 256;
const MOST_UNANNOUNCED = 64;

/** Threads that appear, change and go. */
export class Lifecycle {
  /** New kernel threads that the engine has not been told of. Thread.Work has the setting last read. */
  private readonly unannounced = new PidList(new Int32Array(1 + MOST_UNANNOUNCED));
  /** The latest threads that the filters did not cover at first, and how many are yet to be asked about. */
  private readonly latecomers = new Int32Array(MOST_UNANNOUNCED);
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
    if (this.unannounced.add(pid)) return;
    words[at + Thread.Foreign] = Foreign.Suspected;
    this.announce(at, pid);
  }

  onRename(pid: number, bytes: Uint8Array, start: number, end: number): void {
    const { tables } = this.context;
    const at = tables.findThread(pid);
    if (at === 0 || tables.hasName(at, bytes, start, end)) return;
    this.name(at, bytes, start, end);
    if (!this.unannounced.has(pid)) this.announce(at, pid);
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
    this.unannounced.remove(pid);
    context.tables.freeThread(at);
    context.announce(isKernel ? EventKind.ThreadChanged : EventKind.TaskChanged, pid);
  }

  /** A record shows a priority that the engine did not give. It may be old, or inherited. */
  checkSetting(at: number): void {
    const { words } = this;
    const pid = words[at + Thread.Pid];
    if (words[at + Thread.Foreign] !== 0 || this.unannounced.has(pid)) return;
    const setting = this.system.settingOf(pid);
    if (setting === Packed.Gone || setting === words[at + Thread.Setting]) return;
    words[at + Thread.Foreign] = Foreign.Suspected;
    this.context.hasNews = true;
    this.announce(at, pid);
  }

  /**
   * A thread starts with kthreadd's setting, boost and all, and resets it before it first sleeps.
   * A real-time setting is therefore inherited only if the records show no sleep up to the moment
   * when it was read. Returns whether they must be read once more to tell.
   */
  announceBirths(): boolean {
    const { words, context, unannounced } = this;
    if (unannounced.count === 0) return false;
    for (let index = unannounced.count - 1; index >= 0; index--) {
      const pid = unannounced.at(index);
      const at = context.tables.findThread(pid);
      if (at !== 0) {
        const state = words[at + Thread.State];
        const isAwake = state === RunState.Runnable || state === RunState.Running;
        const hasSlept = !isAwake || words[at + Thread.AwakeUs] !== 0;
        const earlier = words[at + Thread.Work];
        const setting = this.system.settingOf(pid);
        if (!hasSlept && earlier > Packed.Normal) {
          words[at + Thread.Setting] = earlier;
        } else if (setting > Packed.Normal) {
          if (!hasSlept) {
            words[at + Thread.Work] = setting;
            continue;
          }
          words[at + Thread.Foreign] = Foreign.Suspected;
        }
        this.announce(at, pid);
      }
      unannounced.remove(pid);
    }
    context.hasNews = true;
    return unannounced.count > 0;
  }

  onLoss(timeUs: number): void {
    this.lossUs = timeUs;
    this.slotsToHeal = Limit.Slots;
  }

  onFiltersWritten(timeUs: number): void {
    this.filteredUs = timeUs;
    this.latecomersLeft = MOST_UNANNOUNCED;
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
    if (!this.unannounced.has(pid)) this.announce(at, pid);
  }

  private name(at: number, bytes: Uint8Array, start: number, end: number): void {
    const { words } = this;
    const pid = words[at + Thread.Pid];
    this.context.tables.setName(at, bytes, start, end);
    if (words[at + Thread.Tgid] !== 0) return;
    this.pools.forget(pid);
    if (this.hints.onKernelThread(pid, bytes, start, end)) return;
    this.latecomers[this.nextLatecomer] = pid;
    this.nextLatecomer = (this.nextLatecomer + 1) % MOST_UNANNOUNCED;
  }

  private announce(at: number, pid: number): void {
    const isKernel = this.words[at + Thread.Tgid] === 0;
    this.context.announce(isKernel ? EventKind.ThreadChanged : EventKind.TaskChanged, pid);
  }
}
