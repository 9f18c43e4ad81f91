/** The numbers behind the metrics. */
import { priorityIn } from '../../core/os/setting';
import { Kind } from '../../core/os/thread-kind';
import { className, ERROR_KINDS, GUARDS, RELATIONS, THREAD_CLASSES } from '../../protocol/names';
import type { Counters } from '../../protocol/snapshot';
import { countStalls } from './stall-report';
import type { SetView, View } from './view';

function recordOf<Key extends string, Value>(
  keys: readonly Key[],
  make: (index: number) => Value,
): Record<Key, Value> {
  return Object.fromEntries(keys.map((key, index) => [key, make(index)])) as Record<Key, Value>;
}

export function reportCounters(view: View, pageRatio: number, nowUs: number): Counters {
  const { header, classTotals, guardTotals, errorTotals, reactionTotals } = view.engine;
  const classes = recordOf(THREAD_CLASSES, (id) => {
    const { changes, boostedUs, boostedCpuUs, waitedUs, budgetHits } = classTotals.at(id);
    return {
      ...{ priority: 0, dependents: 0, boosted: 0 },
      ...{ changes, boostedUs, boostedCpuUs, waitedUs, budgetHits },
    };
  });
  const relations = recordOf(RELATIONS, () => 0);
  const sets = new Set<SetView>();
  for (const thread of view.threads) {
    if (thread.kind === Kind.IrqWork || !view.isShown(thread)) continue;
    const ofClass = classes[className(thread.threadClass)];
    ofClass.priority = Math.max(ofClass.priority, priorityIn(thread.applied));
    if (thread.applied !== thread.base) ofClass.boosted++;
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
    guards: recordOf(GUARDS, (id) => Number(guardTotals[id])),
    rtPageRatio: pageRatio,
    taskCount: view.tasks.length,
    reactionCounts: Array.from(reactionTotals, Number),
    reactionSumUs: header.reactionUs,
    eventsSeen: header.events,
    eventsLost: view.feed.control.lost,
    wakeups: header.wakeups,
    throttled: header.capped,
    longestStretchUs: header.longestStretchUs,
    recentStretchUs: Math.max(header.recentStretchUs, header.earlierStretchUs),
    stalls: countStalls(view, nowUs),
    errors: recordOf(ERROR_KINDS, (id) => Number(errorTotals[id])),
  };
}
