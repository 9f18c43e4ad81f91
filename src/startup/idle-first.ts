/** Applies the rules with `idle` before the slow part of the start. The core adopts their records as it does a crash's. */
import { closeSync } from 'node:fs';
import { IoPriority, ioPriorityFrom, Packed, priorityIn } from '../core/os/setting';
import { Kind, kindOf, KTHREADD_PID } from '../core/os/thread-kind';
import { globMatches } from '../core/policy/rules';
import { StateFormat } from '../core/tables/state-format';
import { listNumbered } from '../kernel/files';
import { bootId } from '../kernel/host';
import { isKernelThread, peekProcStat } from '../kernel/proc-stat';
import { describeThread } from '../kernel/thread-scan';
import { STATE_PATH } from '../paths';
import type { Settings, ThreadRule } from '../protocol/settings';
import { readState, type Scheduler } from '../restore/recover';
import { createStateFile, type StateRecord } from '../restore/stored-state';
import { bytesOfText } from '../rows/bytes';

/** Null unless a rule raises it. Lowering, and the reactor's own priority, need a reactor. */
function recordFor(pid: number, settings: Settings, scheduler: Scheduler): StateRecord | null {
  const stat = peekProcStat(pid);
  const thread = stat && isKernelThread(stat) && describeThread(pid, stat);
  if (!thread || settings.leaveAloneCpus.includes(thread.cpu)) return null;
  const name = bytesOfText(thread.name);
  const rules = settings.threadRules.filter((rule) => globMatches(bytesOfText(rule.name), name));
  const last = <Key extends keyof ThreadRule>(key: Key): ThreadRule[Key] | undefined =>
    rules.filter((rule) => rule[key] !== undefined).at(-1)?.[key];
  const idle = last('idle') ?? 0;
  const original = scheduler.settingOf(pid);
  const isBarred =
    last('neverTouch') ||
    kindOf(name, stat.flags) === Kind.Untouchable ||
    original === Packed.Gone ||
    (original & Packed.PolicyMask) === Packed.Deadline;
  if (isBarred || idle <= priorityIn(original) || idle >= settings.daemonPriority) return null;

  // As in core/model/io-priorities.ts.
  const hasNoClass = scheduler.ioPriorityOf(pid) >> IoPriority.ClassShift === IoPriority.None;
  const isHeld = hasNoClass && pid !== KTHREADD_PID && priorityIn(original) === 0;
  const ioPriority = isHeld ? ioPriorityFrom(original, stat.nice) : IoPriority.None;
  const to = Packed.ResetOnFork | Packed.Fifo | idle;
  return { pid, seenTicks: stat.startTicks, original, from: original, to, ioPriority };
}

/** Needs the lock. A thread that the kernel refuses is left to the core, which reports that. */
export function applyIdleRules(settings: Settings, scheduler: Scheduler): void {
  if (!settings.threadRules.some(({ idle }) => idle)) return;
  const kept = readState()?.records.filter(({ from }) => from === StateFormat.SafeToKeep) ?? [];
  const added = listNumbered('/proc')
    .filter((pid) => !kept.some((record) => record.pid === pid))
    .flatMap((pid) => recordFor(pid, settings, scheduler) ?? [])
    .slice(0, StateFormat.Records - kept.length);
  if (added.length === 0) return;
  closeSync(createStateFile(STATE_PATH, bootId(), [...kept, ...added]));
  for (const { pid, to, ioPriority } of added) {
    if (ioPriority !== IoPriority.None) scheduler.setIoPriority(pid, ioPriority);
    scheduler.setSetting(pid, to);
  }
}
