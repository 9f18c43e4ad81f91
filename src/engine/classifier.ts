import { cpuOf, Kind, kindOf, lineOf, poolOf } from '../kernel/thread-kind';
import { globMatches } from '../policy/rules';
import { Notice } from '../protocol/messages';
import { At, Header, Kthread, KthreadFlag, Queued, RSet } from '../tables/engine-layout';
import { Control, Limit, Thread, ThreadFlag } from '../tables/feed-layout';
import { Config, Pattern } from '../tables/image-layout';
import { classOf } from '../tables/rows';
import type { Image } from './image';
import { type Common, Part } from './part';
import type { Sets } from './sets';

export const enum Matching {
  PatternsPerStep = 8,
}

const enum Nice {
  HighPriority = -20,
}

/** What the feed is to make of a thread's waking, and of its waking others. */
export function feedFlagsOf(kind: Kind): number {
  const ofInterrupt = ThreadFlag.InterruptSide | ThreadFlag.Learnable;
  if (kind === Kind.Irq) return ofInterrupt;
  if (kind === Kind.Napi) return ofInterrupt | ThreadFlag.TakesHandoffs;
  if (kind === Kind.Ksoftirqd)
    return ofInterrupt | ThreadFlag.TakesHandoffs | ThreadFlag.RunsSoftirqs;
  // Not on the interrupt side: it ends the uninterruptible sleeps of every driver.
  if (kind === Kind.Ktimers) return ThreadFlag.Learnable;
  return kind === Kind.Other ? ThreadFlag.Learnable | ThreadFlag.TakesHandoffs : 0;
}

/** `pattern` is where it starts in the image. */
export function patternMatches(
  config: Image,
  pattern: number,
  name: Uint8Array,
  nameAt: number,
): boolean {
  const first = config.start * 4;
  const start = first + config.get(pattern + Pattern.Start);
  return globMatches(config.bytes, start, first + config.get(pattern + Pattern.End), name, nameAt);
}

/** Works out what a thread is, and which rules it falls under, without the service. */
export class Classifier extends Part {
  constructor(
    common: Common,
    private readonly sets: Sets,
  ) {
    super(common);
  }

  /** Does one step. Returns whether the thread is now classified. */
  classify(thread: number): boolean {
    const { rows, config } = this;
    const flags = rows[thread + Kthread.Flags];
    if (flags & KthreadFlag.NeedsName) {
      rows[thread + Kthread.Flags] = flags & ~KthreadFlag.NeedsName;
      this.system.readName(rows[thread + Queued.Pid], this.bytes, (thread + Kthread.Name) * 4);
      return false;
    }
    if (flags & KthreadFlag.NeedsKind) this.findKind(thread);
    if (flags & KthreadFlag.NeedsKind || rows[thread + Kthread.Config] !== config.generation) {
      rows[thread + Kthread.Config] = config.generation;
      rows[thread + Kthread.Flags] &= ~(KthreadFlag.NeedsKind | KthreadFlag.NeverTouch);
      rows[thread + Kthread.Floor] = rows[thread + Kthread.Cap] = rows[thread + Kthread.Idle] = 0;
      rows[thread + Kthread.RulesMatched] = 0;
    }
    const count = config.get(Config.Rules + 1);
    const end = Math.min(count, rows[thread + Kthread.RulesMatched] + Matching.PatternsPerStep);
    while (rows[thread + Kthread.RulesMatched] < end)
      this.tryRule(
        thread,
        config.get(Config.Rules) + rows[thread + Kthread.RulesMatched]++ * Pattern.Words,
      );
    return end === count;
  }

  private findKind(thread: number): void {
    const { rows, feed, bytes, sets } = this;
    const entry = rows[thread + Queued.Entry];
    const name = (thread + Kthread.Name) * 4;
    const kind = kindOf(bytes, name, feed[entry + Thread.KernelFlags]);
    const isNewIrq = kind === Kind.Irq && rows[thread + Kthread.Kind] !== Kind.Irq;
    if (isNewIrq && rows[thread + Kthread.Flags] & KthreadFlag.Newborn)
      this.outbox.request(Notice.ScanAll);
    rows[thread + Kthread.Kind] = kind;
    // Only a scan can say where an interrupt is delivered.
    if (kind !== Kind.Irq) rows[thread + Kthread.Cpu] = cpuOf(bytes, name);
    const timers = Control.TimerThread + (rows[thread + Kthread.Cpu] & (Limit.CpuSlots - 1));
    if (kind === Kind.Ktimers || (kind === Kind.Ksoftirqd && feed[timers] === 0))
      feed[timers] = rows[thread + Queued.Pid];
    const nice = (rows[thread + Kthread.Nice] = this.system.niceOf(rows[thread + Queued.Pid]));
    feed[entry + Thread.Flags] = feedFlagsOf(kind) | ThreadFlag.Known;
    if (kind === Kind.Irq) this.findLine(thread);

    const own = rows[thread + Kthread.OwnSet];
    if (own !== 0) rows[own + RSet.Class] = classOf(kind);
    const pool = kind === Kind.Worker ? poolOf(bytes, name) : 0;
    sets.setPool(thread, kind === Kind.Worker ? sets.ofPool(pool) : 0);
    const mayFlush = kind === Kind.FlushRescuer || (pool < 0 && nice > Nice.HighPriority);
    const others = rows[thread + Kthread.Flags] & ~KthreadFlag.MayFlush;
    rows[thread + Kthread.Flags] = others | (mayFlush ? KthreadFlag.MayFlush : 0);
  }

  /** By the names, since a scan cannot come while a hog starves the service. */
  private findLine(thread: number): void {
    const { rows, feed } = this;
    const own = (rows[thread + Kthread.Line] = lineOf(this.bytes, (thread + Kthread.Name) * 4));
    const end = rows[Header.ThreadsEnd];
    let handlers = 0;
    for (let other: number = At.Threads; other < end; other += Kthread.Words) {
      const line = rows[other + Kthread.Line];
      if (rows[other + Kthread.Kind] !== Kind.Irq || line >> 1 !== own >> 1) continue;
      if ((line & 1) === 0) handlers++;
      if (line < own) rows[thread + Kthread.Primary] = other;
      if (line > own) rows[other + Kthread.Primary] = thread;
    }
    for (let other: number = At.Threads; other < end && handlers > 1; other += Kthread.Words)
      if (rows[other + Kthread.Kind] === Kind.Irq && rows[other + Kthread.Line] >> 1 === own >> 1)
        feed[rows[other + Queued.Entry] + Thread.Flags] |= ThreadFlag.SharesLine;
  }

  /** Later rules win, key by key. */
  private tryRule(thread: number, rule: number): void {
    const { rows, config } = this;
    if (!patternMatches(config, rule, this.bytes, (thread + Kthread.Name) * 4)) return;
    // Floor, Cap and Idle stand in the same order in both.
    for (let key = 0; key < 3; key++) {
      const value = config.get(rule + Pattern.Floor + key);
      if (value >= 0) rows[thread + Kthread.Floor + key] = value;
    }
    const neverTouch = config.get(rule + Pattern.NeverTouch);
    const others = rows[thread + Kthread.Flags] & ~KthreadFlag.NeverTouch;
    if (neverTouch >= 0)
      rows[thread + Kthread.Flags] = others | (neverTouch * KthreadFlag.NeverTouch);
  }
}
