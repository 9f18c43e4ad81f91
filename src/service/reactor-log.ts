/** The words for what the reactor has to say. */
import { getSystemErrorName } from 'node:util';
import type { Settings } from '../protocol/settings';
import { Notice, ProcFile } from '../core/tables/message-terms';
import type { DaemonInfo, LogLine } from '../protocol/messages';
import type { Heard } from './channel';

export function lineFor(
  { kind, values: [pid, value], name }: Heard,
  settings: Settings,
  dryRun = false,
): LogLine | null {
  const thread = { pid, thread: name };
  const task = { tid: pid, task: name, priority: value };
  const { budgetPercent, budgetPeriodMs } = settings;
  switch (kind) {
    case Notice.NewBase:
      return [
        'info',
        'a thread has a new default, set from outside',
        { ...thread, priority: value },
      ];
    case Notice.Changed:
      return [
        'debug',
        dryRun ? 'would change a priority' : 'changed a priority',
        { ...thread, priority: value },
      ];
    case Notice.Refused:
      return [
        'error',
        'the kernel refused a change of priority: run "kprio doctor"',
        { ...thread, errno: value },
      ];
    case Notice.BudgetSpent:
      return [
        'warn',
        dryRun
          ? 'a thread would use up its CPU budget'
          : 'a boosted thread has used up its CPU budget',
        { ...thread, budgetPercent, budgetPeriodMs },
      ];
    case Notice.TaskPriority:
      return ['debug', 'a task has a new priority', task];
    case Notice.TaskLeftOut:
      return ['debug', '[tasks] leaves a task out', task];
    case Notice.OwnPriorityRefused:
      return [
        'error',
        `the kernel refused SCHED_FIFO ${settings.daemonPriority} (${getSystemErrorName(-value)}): run "kprio doctor"`,
        {},
      ];
    case Notice.OwnCpusRefused:
      return [
        'error',
        `cannot move to the configured CPUs (${getSystemErrorName(-value)}): name an online CPU in the configuration`,
        {},
      ];
    default:
      return null;
  }
}

/** The path and the errno's name. */
export function unreadableFile({ values: [pid, file, errno] }: Heard): [string, string] {
  const paths: Record<number, string> = {
    [ProcFile.Stat]: `${pid}/stat`,
    [ProcFile.Status]: `${pid}/status`,
    [ProcFile.Meminfo]: 'meminfo',
    [ProcFile.Vmstat]: 'vmstat',
  };
  return [`/proc/${paths[file]}`, getSystemErrorName(-errno)];
}

export function linesAbout({ dryRun, preemptRt, feed, feedGaps }: DaemonInfo): LogLine[] {
  const notRt: LogLine = [
    'warn',
    `this kernel is not PREEMPT_RT: ${dryRun ? 'would manage' : 'managing'} the kernel threads that it has`,
    {},
  ];
  return [
    ...(preemptRt ? [] : [notRt]),
    ...feedGaps.map((gap): LogLine => ['info', gap, { feed }]),
  ];
}
