/** The numbers behind the metrics. */
import { Packed } from '../../kernel/setting';
import { Kind } from '../../kernel/thread-kind';
import { GUARDS, RELATIONS, THREAD_CLASSES } from '../../protocol/names';
import type { Counters } from '../../protocol/snapshot';
import {
  ClassTotal,
  ERROR_KINDS,
  Header,
  Kthread,
  REACTION_BUCKETS_US,
  Total,
} from '../../tables/engine-layout';
import { Control } from '../../tables/feed-layout';
import { countStalls } from './stalls';
import type { SetView, View } from './view';
import { unsigned } from './wide';

function recordOf<Key extends string, Value>(
  keys: readonly Key[],
  make: (index: number) => Value,
): Record<Key, Value> {
  return Object.fromEntries(keys.map((key, index) => [key, make(index)])) as Record<Key, Value>;
}

export function reportCounters(view: View, pageRatio: number, nowUs: number): Counters {
  const { rows } = view;
  const totals = new Float64Array(rows.buffer, 0, Total.Count);
  const classes = recordOf(THREAD_CLASSES, (id) => {
    const own = totals.subarray(Total.Classes + id * ClassTotal.Count);
    return {
      ...{ priority: 0, dependents: 0, boosted: 0 },
      changes: own[ClassTotal.Changes],
      boostedUs: own[ClassTotal.BoostedUs],
      boostedCpuUs: own[ClassTotal.BoostedCpuUs],
      waitedUs: own[ClassTotal.WaitedUs],
      budgetHits: own[ClassTotal.BudgetHits],
    };
  });
  const relations = recordOf(RELATIONS, () => 0);
  const sets = new Set<SetView>();
  for (const thread of view.threads) {
    if (rows[thread + Kthread.Kind] === Kind.IrqWork || !view.isShown(thread)) continue;
    const ofClass = classes[THREAD_CLASSES[rows[thread + Kthread.Class]]];
    ofClass.priority = Math.max(
      ofClass.priority,
      rows[thread + Kthread.Applied] & Packed.PriorityMask,
    );
    if (rows[thread + Kthread.Applied] !== rows[thread + Kthread.Base]) ofClass.boosted++;
    for (const set of view.directSetsOf(thread)) sets.add(set);
  }
  for (const set of sets) {
    for (const { relation, entries } of set.places) {
      classes[set.class].dependents += entries;
      relations[relation] += entries;
    }
  }
  return {
    classes,
    relations,
    guards: recordOf(GUARDS, (id) => totals[Total.Guards + id]),
    rtPageRatio: pageRatio,
    taskCount: view.tasks.length,
    reactionCounts: [
      ...totals.subarray(Total.Reactions, Total.Reactions + REACTION_BUCKETS_US.length + 1),
    ],
    reactionSumUs: totals[Total.ReactionUs],
    eventsSeen: totals[Total.Events],
    eventsLost: unsigned(view.feed[Control.Lost]),
    wakeups: totals[Total.Wakeups],
    throttled: totals[Total.Throttled],
    longestStretchUs: rows[Header.LongestStretchUs],
    recentStretchUs: Math.max(rows[Header.RecentStretchUs], rows[Header.EarlierStretchUs]),
    stalls: countStalls(view, nowUs),
    errors: recordOf(ERROR_KINDS, (id) => totals[Total.Errors + id]),
  };
}
