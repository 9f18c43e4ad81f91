/** What `status`, `top` and `explain` show of the threads and their sets. */
import type { Task } from '../../../generated/rows';
import { Kind } from '../../core/os/thread-kind';
import { inherit, PPM } from '../../core/policy/equations';
import { Scope } from '../../core/policy/terms';
import { unpack } from '../../protocol/unpack-setting';
import { className, guardName, POLICIES } from '../../protocol/names';
import type { Member, SetSnapshot, StateSnapshot } from '../../protocol/snapshot';
import { type KnownDisks, viaInodes, viaTarget } from './routes';
import type { Place, SetView, View } from './view';

const MEMBERS_SHOWN = 64;

export function reportState(view: View, disks: KnownDisks, pageRatio: number): StateSnapshot {
  const { settings } = view;
  const sets = new Map<SetView, SetSnapshot>();
  const named = new Set<Task>();

  const memberOf = ({ task, priority, entries, relation, dependency }: Place): Member => {
    named.add(task);
    const via = dependency
      ? viaTarget(view, disks, dependency)
      : relation === 'dirty'
        ? viaInodes(view, disks, task)
        : { kind: 'none' as const };
    return { tid: task.tid, priority, entries, relation, via };
  };
  const idOf = (set: SetView): number => {
    const known = sets.get(set);
    if (known) return known.id;
    const places = [...set.places].sort((a, b) => b.priority - a.priority);
    const size = places.reduce((total, { entries }) => total + entries, 0);
    const sum = places.reduce((total, { entries, priority }) => total + entries * priority, 0);
    const max = places[0].priority;
    const weight = settings.weights[set.class];
    const ratio = set.scope === Scope.Memory && settings.policy !== 'max' ? pageRatio : null;
    const [weightPpm, ratioPpm] = [weight, ratio ?? 1].map((factor) => Math.round(factor * PPM));
    sets.set(set, {
      ...{ id: sets.size + 1, class: set.class, size, mean: sum / size, max, weight, ratio },
      result: inherit(POLICIES.indexOf(settings.policy), size, sum, max, weightPpm, ratioPpm),
      members: places.slice(0, MEMBERS_SHOWN).map(memberOf),
      taskCount: places.length,
    });
    return sets.size;
  };

  const threads = view.threads
    .filter((thread) => view.isShown(thread))
    .map((thread) => ({
      ...view.nameOf(thread),
      class: thread.kind === Kind.FlushRescuer ? ('flush' as const) : className(thread.threadClass),
      default: unpack(thread.base, thread.nice),
      current: unpack(thread.applied, thread.nice),
      guard: guardName(thread.machine.guard),
      sets: view.setsInForce(thread).map(idOf),
    }));
  return {
    policy: settings.policy,
    ceiling: settings.ceiling,
    rtPageRatio: pageRatio,
    threads,
    sets: [...sets.values()],
    tasks: [...named].map((task) => view.taskOf(task)),
    spinners: view.tasks.filter((task) => task.isSpinner).map((task) => view.taskOf(task)),
    taskCount: view.tasks.length,
  };
}
