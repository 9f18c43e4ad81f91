import type { DaemonSummary } from '../../protocol/control';
import { paint, type Screen, wrap } from './terminal-text';

/** What limits everything else in a report. */
export function caveats(screen: Screen, daemon: DaemonSummary): string[] {
  const notes = [
    ...(daemon.dryRun ? ['Dry run: kprio would give these priorities, but changes none.'] : []),
    ...(daemon.preemptRt ? [] : ['Not a PREEMPT_RT kernel: most interrupts have no thread.']),
    ...daemon.feedGaps.map((gap) => `Feed gap: ${gap}`),
    ...(daemon.problems ?? []).map(({ summary, fix }) => `Problem: ${summary}. ${fix}`),
  ];
  return notes.flatMap((note) => wrap(screen, note)).map((line) => paint(screen, 'yellow', line));
}
