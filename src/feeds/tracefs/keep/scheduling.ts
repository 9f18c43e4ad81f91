import { Packed } from '../../../kernel/setting';
import { PF_KSWAPD } from '../../../kernel/thread-kind';
import {
  Activity,
  Control,
  EventKind,
  Limit,
  Link,
  LinkRelation,
  RunState,
  TargetKind,
  Thread,
  ThreadFlag,
} from '../../layout';
import type { Book } from './book';
import type { Lifecycle } from './lifecycle';
import type { Links } from './links';
import { priorityOf, type Roster } from './roster';
import type { Watches } from './watches';

/** Bits of sched_switch's `prev_state`. With none of them, the thread is still runnable. */
export const enum Sleep {
  Interruptible = 1,
  Uninterruptible = 2,
  Any = 0xff,
}

/** Records tell neither nanosleep from poll, nor a wait for a lock from any other. */
function stateAfter(sleep: number): RunState {
  if ((sleep & Sleep.Any) === 0) return RunState.Runnable;
  if (sleep & Sleep.Uninterruptible) return RunState.Blocked;
  return sleep & Sleep.Interruptible ? RunState.Waiting : RunState.Idle;
}

/** Who runs, who waits, and who wakes whom. */
export class Scheduling {
  private readonly words: Int32Array;
  /** The last task to get a CPU while a higher one had a link open, and when. */
  private contender = 0;
  private contendedUs = 0;

  constructor(
    private readonly book: Book,
    private readonly roster: Roster,
    private readonly links: Links,
    private readonly watches: Watches,
    private readonly lifecycle: Lifecycle,
  ) {
    this.words = book.words;
  }

  onWaking(pid: number, kernelPriority: number): void {
    const { words, book } = this;
    const at = this.roster.entryOf(pid, kernelPriority);
    if (at === 0) return;
    const state = words[at + Thread.State];
    if (words[at + Thread.Tgid] === 0) {
      this.wakeKernelThread(at, state);
    } else {
      const waker = words[Control.Follow] === 0 ? 0 : this.roster.kernelActor();
      if (waker !== 0 && book.counts(at)) this.watches.learn(waker, at);
      if (words[at + Thread.HeldLink] !== 0) this.links.finishJob(at);
    }
    if (state === RunState.Running || state === RunState.Runnable) return;
    words[at + Thread.SinceUs] = words[at + Thread.AwakeUs] = book.nowUs;
    words[at + Thread.State] = RunState.Runnable;
  }

  onLeave(pid: number, kernelPriority: number, sleep: number): void {
    const { words } = this;
    const at = this.roster.entryOf(pid, kernelPriority);
    if (at === 0) return;
    const { nowUs } = this.book;
    const state = stateAfter(sleep);
    // At least 1, which is how the engine knows that a new thread has run.
    if (words[at + Thread.State] === RunState.Running)
      words[at + Thread.RanUs] += (nowUs - words[at + Thread.SinceUs]) | 0 || 1;
    words[at + Thread.SinceUs] = nowUs;
    words[at + Thread.State] = state;
    if (words[at + Thread.Tgid] === 0) this.kernelThreadLeft(at, state, kernelPriority);
    else if (state !== RunState.Runnable && words[Control.Follow] !== 0) this.taskSlept(at, state);
  }

  onEnter(pid: number, kernelPriority: number): void {
    const { words } = this;
    const at = this.roster.entryOf(pid, kernelPriority);
    if (at === 0) return;
    const { nowUs, cpu } = this.book;
    const wasRunnable = words[at + Thread.State] === RunState.Runnable;
    const waitedUs = wasRunnable ? (nowUs - words[at + Thread.SinceUs]) | 0 : 0;
    const held = words[at + Thread.HeldLink];
    words[at + Thread.SinceUs] = nowUs;
    words[at + Thread.State] = RunState.Running;
    if (words[at + Thread.Tgid] === 0) {
      words[at + Thread.WaitedUs] += words[at + Thread.LastWaitUs] = waitedUs;
      if (held !== 0) this.links.chargeWait(held, waitedUs);
      return;
    }
    // Its waking came before it had left the CPU.
    if (held !== 0) this.links.finishJob(at);
    if (words[Control.Follow] === 0) return;
    words[Control.LastTask + (cpu & (Limit.CpuSlots - 1))] = pid;
    if (!this.isBelowTop(at)) return;
    this.contender = pid;
    this.contendedUs = nowUs;
  }

  /** Once the records have caught up, since most such waits have ended by then. */
  announceContention(): void {
    const { words, book, contender } = this;
    if (contender === 0 || words[Control.ContentionArmed] === 0) return;
    this.contender = 0;
    const at = book.ledger.findThread(contender);
    if (at === 0 || !this.isBelowTop(at)) return;
    words[Control.ContentionArmed] = 0;
    book.sink.onEvent(EventKind.Contention, contender, this.contendedUs, 0, 0);
  }

  private isBelowTop(task: number): boolean {
    const { words } = this;
    const top = this.links.findOpen(words[Control.TopLink]);
    return top !== 0 && words[top + Link.Priority] > words[task + Thread.Priority];
  }

  private wakeKernelThread(at: number, state: RunState): void {
    const { words, links, roster } = this;
    const kernelWaker = roster.kernelActor();
    words[at + Thread.WokenBy] = kernelWaker === 0 ? 0 : words[kernelWaker + Thread.Pid];
    if (words[at + Thread.KernelFlags] & PF_KSWAPD) words[Control.KswapdAwake] = 1;
    if (words[at + Thread.Flags] & ThreadFlag.TakesHandoffs) {
      // A task that ends a thread's uninterruptible sleep is handing over a lock, not work.
      const waker = kernelWaker || (state === RunState.Blocked ? 0 : roster.actor());
      if (links.needOf(waker, LinkRelation.ByHandoff)) {
        words[waker + Thread.LastLink] = links.assign(at);
        return;
      }
    }
    if (words[at + Thread.WatchTid] !== 0 && this.watches.useForThread(at)) links.assign(at);
  }

  private kernelThreadLeft(at: number, state: RunState, kernelPriority: number): void {
    const { words } = this;
    if (priorityOf(kernelPriority) !== (words[at + Thread.Setting] & Packed.PriorityMask))
      this.lifecycle.checkSetting(at);
    // A work item may sleep in any way, and has a record for its end.
    if (state === RunState.Runnable || words[at + Thread.Activity] !== Activity.BetweenItems)
      return;
    if (state !== RunState.Blocked) {
      if (words[at + Thread.KernelFlags] & PF_KSWAPD) words[Control.KswapdAwake] = 0;
      this.links.finishJob(at);
    } else if (words[at + Thread.Flags] & ThreadFlag.ReportActivity) {
      // It is its pool's manager, and waits for kthreadd to make another worker.
      this.book.announce(EventKind.ThreadChanged, words[at + Thread.Pid]);
    }
  }

  private taskSlept(at: number, state: RunState): void {
    const { words, links } = this;
    const last = links.findOpen(words[at + Thread.LastLink]);
    if (state === RunState.Waiting && last !== 0) links.offerAsTop(words[at + Thread.LastLink]);
    if (state !== RunState.Blocked) return;
    if (last !== 0 && words[last + Link.Kind] === TargetKind.ToDisk) return;
    if (!links.needOf(at, LinkRelation.ByBlocked)) return;
    links.finishJob(at);
    words[at + Thread.HeldLink] = links.open(TargetKind.ToUnknown, 0);
  }
}
