import { elapsedUs } from '../../../elapsed';
import { wrappingSum } from '../../../small';
import { Packed } from '../../../kernel/setting';
import { Sleep } from '../../../kernel/trace-filters';
import { TaskFlag } from '../../../kernel/thread-kind';
import {
  Activity,
  Control,
  EventKind,
  Limit,
  Dependency,
  DependencyRelation,
  RunState,
  TargetKind,
  Thread,
  ThreadFlag,
} from '../../../tables/feed-layout';
import { isIrqThread } from '../../../tables/feed-tables';
import { forgetSleeper, noteSleeper } from '../../../tables/notes';
import type { Disks } from './disks';
import type { Input } from './input';
import { type EventContext, InInterrupt } from './event-context';
import type { Lifecycle } from './lifecycle';
import type { Dependencies } from './dependencies';
import { priorityOf, type Roster } from './roster';
import type { Rhythm } from './rhythm';
import type { Waits } from './waits';
import type { Watches } from './watches';

/** Records tell neither nanosleep from poll, nor a wait for a lock from any other. */
export function stateAfter(sleep: number): RunState {
  if ((sleep & Sleep.Any) === 0) return RunState.Runnable;
  if (sleep & Sleep.Uninterruptible) return RunState.Blocked;
  return sleep & Sleep.Interruptible ? RunState.Waiting : RunState.Idle;
}

/** Who runs, who waits, and who wakes whom. */
export class Scheduling {
  private readonly words: Int32Array;
  /** The last task to get a CPU while a higher one had a dependency open, and when. */
  private contender = 0;
  private contendedUs = 0;
  /** For each CPU, the entry of the last kernel thread to get it. */
  private readonly lastThreads = new Int32Array(Limit.CpuSlots);
  /** For each CPU, the thread that has raised a softirq since ksoftirqd last left it, or 0. */
  private readonly raisers = new Int32Array(Limit.CpuSlots);

  constructor(
    private readonly context: EventContext,
    private readonly roster: Roster,
    private readonly dependencies: Dependencies,
    private readonly watches: Watches,
    private readonly lifecycle: Lifecycle,
    private readonly input: Input,
    private readonly disks: Disks,
    private readonly waits: Waits,
    private readonly rhythm: Rhythm,
  ) {
    this.words = context.words;
  }

  onWaking(pid: number, kernelPriority: number): void {
    const { words, context } = this;
    const at = this.roster.entryOf(pid, kernelPriority);
    if (at === 0) return;
    const state = words[at + Thread.State];
    if (words[at + Thread.Tgid] === 0) {
      this.wakeKernelThread(at, state);
    } else {
      const waker = words[Control.Follow] === 0 ? 0 : this.roster.kernelActor();
      if (waker !== 0 && context.counts(at)) this.learn(waker, at);
      if (words[at + Thread.HeldDependency] !== 0) this.dependencies.finishJob(at);
      if (context.pid === words[Control.TimerThread + (context.cpu & (Limit.CpuSlots - 1))])
        this.rhythm.onRelease(pid, words[at + Thread.Priority], context.nowUs);
    }
    if (state === RunState.Running || state === RunState.Runnable) return;
    if (state === RunState.Blocked) forgetSleeper(words, pid);
    words[at + Thread.SinceUs] = words[at + Thread.AwakeUs] = context.nowUs;
    words[at + Thread.State] = RunState.Runnable;
  }

  onSoftirqRaised(): void {
    const { cpu, flags, pid } = this.context;
    this.raisers[cpu & (Limit.CpuSlots - 1)] = flags & InInterrupt.HardIrqOrNmi ? 0 : pid;
  }

  onLeave(pid: number, kernelPriority: number, sleep: number): void {
    const { words } = this;
    const at = this.roster.entryOf(pid, kernelPriority);
    const { nowUs } = this.context;
    const state = stateAfter(sleep);
    if (state === RunState.Blocked) noteSleeper(words, pid, nowUs);
    if (at === 0) return;
    const wasRunning = words[at + Thread.State] === RunState.Running;
    const ranUs = wasRunning ? elapsedUs(words[at + Thread.SinceUs], nowUs) : 0;
    // At least 1, which is how the engine knows that a new thread has run.
    words[at + Thread.RanUs] = wrappingSum(words[at + Thread.RanUs], ranUs) || 1;
    words[at + Thread.SinceUs] = nowUs;
    words[at + Thread.State] = state;
    if (words[at + Thread.Tgid] === 0) this.kernelThreadLeft(at, state, kernelPriority);
    else if (state !== RunState.Runnable) this.taskSlept(at, state);
  }

  onEnter(pid: number, at: number): void {
    const { words } = this;
    const { nowUs, cpu } = this.context;
    const state = words[at + Thread.State];
    const waitedUs = state === RunState.Runnable ? elapsedUs(words[at + Thread.SinceUs], nowUs) : 0;
    const held = words[at + Thread.HeldDependency];
    words[at + Thread.SinceUs] = nowUs;
    words[at + Thread.State] = RunState.Running;
    // The filters drop a task's waking by an interrupt, and any of a thread that they do not know yet.
    const wasAsleep = state !== RunState.Runnable && state !== RunState.Running;
    if (wasAsleep) words[at + Thread.AwakeUs] = nowUs;
    if (state === RunState.Blocked) forgetSleeper(words, pid);
    if (words[at + Thread.Tgid] === 0) {
      this.lastThreads[cpu & (Limit.CpuSlots - 1)] = at;
      words[at + Thread.LastWaitUs] = waitedUs;
      words[at + Thread.WaitedUs] = wrappingSum(words[at + Thread.WaitedUs], waitedUs);
      if (held !== 0) this.dependencies.chargeWait(held, waitedUs);
      return;
    }
    // An interrupt that wakes a task is nearly always its own timer's.
    if (wasAsleep) this.rhythm.onRelease(pid, words[at + Thread.Priority], nowUs);
    // No record has told of its waking, or that came before it had left the CPU.
    if (held !== 0) this.dependencies.finishJob(at);
    this.input.onTaskEnters(pid, cpu & (Limit.CpuSlots - 1));
    if (words[Control.Follow] === 0 || !this.isBelowTop(at)) return;
    this.contender = pid;
    this.contendedUs = nowUs;
  }

  /**
   * A thread may have left its CPU in a lost record, and must not be charged for the time since.
   * It counts as Runnable from just before `timeUs`, so that Lifecycle.heal asks the kernel.
   */
  onLoss(timeUs: number): void {
    const { words, lastThreads } = this;
    for (let slot = 0; slot < Limit.CpuSlots; slot++) {
      const at = lastThreads[slot];
      if (at === 0 || words[at + Thread.State] !== RunState.Running) continue;
      words[at + Thread.State] = RunState.Runnable;
      words[at + Thread.SinceUs] = wrappingSum(timeUs, -1);
    }
  }

  /** Once the records have caught up, since most such waits have ended by then. */
  announceContention(): void {
    const { words, context, contender } = this;
    if (contender === 0) return;
    const top = this.topPriority();
    if (top !== 0 && top <= words[Control.ContentionAbove]) return;
    this.contender = 0;
    const at = context.tables.findThread(contender);
    if (at === 0 || !this.isBelowTop(at)) return;
    words[Control.ContentionAbove] = top;
    context.sink.onEvent(EventKind.Contention, contender, this.contendedUs, 0, 0, 0);
  }

  private isBelowTop(task: number): boolean {
    return this.topPriority() > this.words[task + Thread.Priority];
  }

  /** Of the highest wait in progress, or 0. */
  private topPriority(): number {
    const { tables } = this.context;
    return tables.openPriority(tables.topWait());
  }

  /** A thread under a flood never sleeps, so its first dependency cannot wait until it is next woken. */
  private learn(waker: number, task: number): void {
    const { words, watches } = this;
    watches.learn(waker, task);
    const isFirst =
      words[waker + Thread.DonorSource] === 0 &&
      words[waker + Thread.WatchTid] === words[task + Thread.Pid];
    if (isFirst && watches.useForThread(waker)) this.dependencies.assign(waker);
  }

  /** An interrupt wakes ksoftirqd on its way out, when a record's flags no longer show it. */
  private isBystander(wakee: number): boolean {
    const { cpu, flags, pid } = this.context;
    return (
      (this.words[wakee + Thread.Flags] & ThreadFlag.RunsSoftirqs) !== 0 &&
      (flags & InInterrupt.SoftIrq) === 0 &&
      this.raisers[cpu & (Limit.CpuSlots - 1)] !== pid
    );
  }

  private wakeKernelThread(at: number, state: RunState): void {
    const { words, dependencies, roster } = this;
    const hasWaker = !this.isBystander(at);
    const kernelWaker = hasWaker ? roster.kernelActor() : 0;
    words[at + Thread.WokenBy] = kernelWaker === 0 ? 0 : words[kernelWaker + Thread.Pid];
    if (words[at + Thread.KernelFlags] & TaskFlag.Kswapd) words[Control.KswapdAwake] = 1;
    if (words[at + Thread.Disk] !== 0 && isIrqThread(words, at)) this.disks.workFor(at);
    this.input.onWoken(at);
    if (hasWaker && words[at + Thread.Flags] & ThreadFlag.TakesHandoffs) {
      // A task that ends a thread's uninterruptible sleep is handing over a lock, not work.
      const waker = kernelWaker || (state === RunState.Blocked ? 0 : roster.actor());
      if (dependencies.takeDonorOf(waker, DependencyRelation.ByHandoff)) {
        words[waker + Thread.LastDependency] = dependencies.assign(at);
        return;
      }
    }
    if (words[at + Thread.WatchTid] !== 0 && this.watches.useForThread(at)) dependencies.assign(at);
  }

  private kernelThreadLeft(at: number, state: RunState, kernelPriority: number): void {
    const { words } = this;
    if (words[at + Thread.Flags] & ThreadFlag.RunsSoftirqs)
      this.raisers[this.context.cpu & (Limit.CpuSlots - 1)] = 0;
    if (priorityOf(kernelPriority) !== (words[at + Thread.Setting] & Packed.PriorityMask))
      this.lifecycle.checkSetting(at);
    // A work item may sleep in any way, and has a record for its end.
    if (state === RunState.Runnable || words[at + Thread.Activity] !== Activity.BetweenItems)
      return;
    if (state !== RunState.Blocked) {
      if (words[at + Thread.KernelFlags] & TaskFlag.Kswapd) words[Control.KswapdAwake] = 0;
      this.dependencies.finishJob(at);
      this.waits.onThreadRests(words[at + Thread.Pid]);
    } else if (words[at + Thread.Flags] & ThreadFlag.ReportActivity) {
      // It is its pool's manager, and waits for kthreadd to make another worker.
      this.context.announce(EventKind.ThreadChanged, words[at + Thread.Pid]);
    }
  }

  private taskSlept(at: number, state: RunState): void {
    const { words, dependencies, context } = this;
    context.sleeps++;
    this.rhythm.onSleep(words[at + Thread.Pid], context.nowUs);
    if (words[Control.Follow] === 0) return;
    const last = dependencies.findOpen(words[at + Thread.LastDependency]);
    if (state === RunState.Waiting && last !== 0)
      dependencies.offerWait(words[at + Thread.LastDependency]);
    if (state !== RunState.Blocked) return;
    if (last !== 0 && words[last + Dependency.Kind] === TargetKind.ToDisk) return;
    if (!dependencies.takeDonorOf(at, DependencyRelation.ByBlocked)) return;
    dependencies.finishJob(at);
    words[at + Thread.HeldDependency] = dependencies.open(TargetKind.ToUnknown, 0, 0, 0);
  }
}
