/** Works out what a thread is, and which rules it falls under, without the service. */
import { readThreadName } from '../os/procfs';
import { niceOf } from '../os/sched';
import { classOf, cpuOf, Kind, kindOf, poolOf } from '../os/thread-kind';
import { Pattern } from '../tables/compiled-tables';
import { Kthread } from '../tables/engine-tables';
import { cpuEntries } from '../tables/feed-tables';
import { EntryFlag } from '../tables/feed-terms';
import { Notice } from '../tables/message-terms';
import { isAlive } from './actuator';
import { config, configTable, matchingPattern } from './compiled';
import { isCpu } from './cpus';
import { joinLine, leaveLine } from './irq-lines';
import * as outbox from './outbox';
import { moveToPool, setOfPool } from './sets';

export const PATTERNS_PER_STEP = 8;
const HIGH_PRIORITY_NICE = -20;

/** Does one step. Returns whether the thread is now classified. */
export function classify(thread: Kthread): bool {
  if (thread.needsName) {
    thread.needsName = false;
    readThreadName(thread.pid, thread.name);
    return false;
  }
  if (thread.needsKind) findKind(thread);
  if (thread.needsKind || thread.configGeneration !== configTable.generation) {
    thread.configGeneration = configTable.generation;
    thread.needsKind = thread.neverTouch = false;
    thread.floor = thread.cap = thread.idle = thread.rulesMatched = 0;
  }
  const count = configTable.lengthOf(config.rules);
  const end = min(count, thread.rulesMatched + PATTERNS_PER_STEP);
  while (thread.rulesMatched < end) {
    const rule = matchingPattern(config.rules, thread.rulesMatched++, thread.name);
    if (rule) applyRule(thread, rule);
  }
  return end === count;
}

/** What the feed is to make of a thread's waking, and of its waking others. */
function entryFlagsOf(kind: Kind): i32 {
  const ofInterrupt = EntryFlag.InterruptSide | EntryFlag.Learnable;
  if (kind === Kind.Irq) return ofInterrupt;
  if (kind === Kind.Napi) return ofInterrupt | EntryFlag.TakesHandoffs;
  if (kind === Kind.Ksoftirqd)
    return ofInterrupt | EntryFlag.TakesHandoffs | EntryFlag.RunsSoftirqs;
  // Not on the interrupt side: it ends the uninterruptible sleeps of every driver.
  if (kind === Kind.Ktimers) return EntryFlag.Learnable;
  return kind === Kind.Other ? EntryFlag.Learnable | EntryFlag.TakesHandoffs : 0;
}

function findKind(thread: Kthread): void {
  const kind = kindOf(thread.name, thread.entry.kernelFlags);
  if (kind === Kind.Irq && thread.kind !== Kind.Irq && thread.isNewborn)
    outbox.request(Notice.ScanAll);
  leaveLine(thread);
  thread.kind = kind;
  thread.nice = niceOf(thread.pid);
  if (isAlive(thread)) thread.entry.flags = entryFlagsOf(kind) | EntryFlag.Known;
  // Only a scan can say where an interrupt is delivered.
  if (kind === Kind.Irq) joinLine(thread);
  else thread.cpu = cpuOf(thread.name);
  if (isCpu(thread.cpu)) {
    const cpu = cpuEntries[thread.cpu];
    if (kind === Kind.Ktimers || (kind === Kind.Ksoftirqd && cpu.timerThread === 0))
      cpu.timerThread = thread.pid;
  }

  const own = thread.ownSet;
  if (own) own.threadClass = classOf(kind);
  const pool = kind === Kind.Worker ? poolOf(thread.name) : 0;
  moveToPool(thread, kind === Kind.Worker ? setOfPool(pool) : null);
  thread.mayFlush = kind === Kind.FlushRescuer || (pool < 0 && thread.nice > HIGH_PRIORITY_NICE);
}

/** Later rules win, key by key. */
function applyRule(thread: Kthread, rule: Pattern): void {
  if (rule.floor >= 0) thread.floor = rule.floor;
  if (rule.cap >= 0) thread.cap = rule.cap;
  if (rule.idle >= 0) thread.idle = rule.idle;
  if (rule.neverTouch >= 0) thread.neverTouch = rule.neverTouch !== 0;
}
