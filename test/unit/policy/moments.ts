/** Random lives of one kernel thread, as the observations that the engine would make of it. */
import fc from 'fast-check';
import { STARVED_US } from '../../../src/core/policy/starvation/starvation-times';
import { PolicyId, Scope } from '../../../src/core/policy/terms';
import {
  type Observation,
  observation,
  setDemand,
  step,
  type ThreadState,
  threadState,
} from './compiled-policy';

export interface Moment {
  seen: Observation;
  elapsedUs: number;
  /** The priorities of the tasks in all of its sets. */
  r: number[];
}

export const totalsOf = (r: number[]): { size: number; sum: number; max: number } => ({
  size: r.length,
  sum: r.reduce((sum, priority) => sum + priority, 0),
  max: Math.max(0, ...r),
});

const priority = fc.integer({ min: 1, max: 99 });
const mostly = <T>(usual: T, rare: fc.Arbitrary<T>): fc.Arbitrary<T> =>
  fc.oneof({ arbitrary: fc.constant(usual), weight: 5 }, { arbitrary: rare, weight: 1 });
const oftenNone = fc.oneof(fc.constant(0), priority);
/** On both sides of each limit in the times files. */
const spanUs = fc.constantFrom(0, 100, 700, 2000, 6000, 30_000, 120_000, 400_000, 1_500_000);

const nature = fc.record({
  policy: fc.constantFrom(PolicyId.Adaptive, PolicyId.Adaptive, PolicyId.Weighted, PolicyId.Max),
  ceiling: mostly(99, priority),
  budgetPercent: fc.constantFrom(10, 70, 100),
  isTouchable: mostly(true, fc.boolean()),
  floor: mostly(0, priority),
  cap: mostly(0, priority),
  idle: mostly(0, priority),
  isIrq: fc.boolean(),
  isWorker: fc.boolean(),
  irqBase: mostly(50, priority),
  hasOwnLine: mostly(true, fc.boolean()),
  isRescuer: mostly(false, fc.constant(true)),
  carriesWakeUps: mostly(false, fc.boolean()),
  doesBulkWork: mostly(false, fc.boolean()),
  mayBorrow: mostly(true, fc.boolean()),
});

const set = fc.record({
  r: fc.array(priority, { minLength: 1, maxLength: 3 }),
  scope: mostly(
    Scope.Thread,
    fc.constantFrom(Scope.Pool, Scope.Flush, Scope.Memory, Scope.Reclaim),
  ),
  weightPpm: fc.constantFrom(800_000, 1_200_000, 5_000_000),
  ratioPpm: mostly(1_000_000, fc.nat(1_000_000)),
  hasIo: mostly(true, fc.boolean()),
  isStarved: fc.boolean(),
  starver: priority,
  isAwaited: fc.boolean(),
});

const circumstances = fc.record({
  /** A reload, and a change of R. Most moments have neither. */
  nature: mostly(null, mostly(null, nature)),
  sets: fc.option(fc.array(set, { maxLength: 2 }), { freq: 2 }),
  elapsedUs: spanUs,
  doing: fc.constantFrom('asleep', 'running', 'runnable', 'runnable', 'locked'),
  spellUs: spanUs,
  facts: fc.record({
    mayLower: mostly(true, fc.boolean()),
    isNewborn: mostly(false, fc.boolean()),
    isFlushing: mostly(false, fc.boolean()),
    lagUs: mostly(0, spanUs),
    blindUs: mostly(0, spanUs),
    isWatchedByFeed: mostly(false, fc.boolean()),
    hog: oftenNone,
    hogInFront: oftenNone,
    lastingHog: oftenNone,
    runsItem: mostly(false, fc.boolean()),
    itemWorth: oftenNone,
    otherWorkUs: spanUs,
    poolWaiter: oftenNone,
    runner: mostly(0, priority),
    blocked: oftenNone,
    blockedUs: spanUs,
    trialPriority: mostly(0, priority),
    holdsUpAllocator: mostly(false, fc.boolean()),
    isBlockInDriver: mostly(false, fc.boolean()),
    isBehindLowBoost: mostly(false, fc.boolean()),
    hasDonor: fc.boolean(),
    hogBelowListener: mostly(0, fc.integer({ min: 1, max: 98 })),
    spinner: mostly(0, priority),
    isMeteredByFeed: fc.boolean(),
    isOnOtherWork: mostly(false, fc.boolean()),
    ordinaryWakes: mostly(0, fc.nat(20)),
    starver: mostly(0, mostly(0, fc.oneof(priority, fc.constant(99)))),
  }),
});

export const lives: fc.Arbitrary<Moment[]> = fc
  .tuple(nature, fc.array(circumstances, { minLength: 1, maxLength: 30, size: 'max' }))
  .map(([first, all]) => {
    let current = first;
    let sets: NonNullable<(typeof all)[number]['sets']> = [];
    return all.map(({ elapsedUs, doing, spellUs, facts, ...news }) => {
      const { irqBase, ...kept } = (current = news.nature ?? current);
      sets = news.sets ?? sets;
      const waitedUs = doing === 'runnable' ? spellUs : 0;
      const seen = observation({
        ...kept,
        ...facts,
        reactorPriority: Math.min(kept.ceiling + 1, 99),
        budgetPeriodUs: 200_000,
        sliceUs: 1000,
        isUnbound: kept.isWorker,
        base: kept.isIrq ? irqBase : 0,
        isAwake: doing === 'running' || doing === 'runnable',
        waitedUs,
        stalledUs: doing === 'locked' ? spellUs : waitedUs,
        ranUs: doing === 'running' ? elapsedUs : 0,
        isStarved: waitedUs >= STARVED_US,
        bringsInput: doing === 'runnable' && !facts.isOnOtherWork,
      });
      setDemand(
        seen,
        sets.map(({ r, isAwaited, ...rest }) => ({
          ...rest,
          ...totalsOf(r),
          awaitedBy: isAwaited ? r[0] : 0,
        })),
      );
      seen.hogBelowTop = seen.hog < seen.foregroundTop ? seen.hog : 0;
      seen.dependentSpinner =
        kept.policy === PolicyId.Adaptive ? Math.min(seen.spinner, seen.foregroundTop) : 0;
      return { seen, elapsedUs, r: sets.flatMap(({ r }) => r) };
    });
  });

export const copyOf = (thread: ThreadState): ThreadState => ({ ...thread });

export const changed = (seen: Observation, changes: Partial<Observation>): Observation => ({
  ...seen,
  ...changes,
});

/** Each moment, with the state in which it leaves the thread. */
export function live(moments: Moment[]): (Moment & { thread: ThreadState })[] {
  const thread = threadState();
  return moments.map((moment) => {
    step(thread, moment.seen, moment.elapsedUs);
    return { ...moment, thread: copyOf(thread) };
  });
}
