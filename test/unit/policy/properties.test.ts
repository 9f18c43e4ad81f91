/** What holds of the state machine after any sequence of observations. */
import fc from 'fast-check';
import { expect, test } from 'vitest';
import {
  LOWERED_WAIT_BY_EQUATION_US,
  LOWERED_WAIT_US,
} from '../../../src/core/policy/inheritance/inheritance-times';
import { PolicyId, State } from '../../../src/core/policy/terms';
import { BAR_US, REST_US } from '../../../src/core/policy/times';
import {
  type Observation,
  setDemand,
  step,
  type ThreadState,
  threadState,
} from './compiled-policy';
import { changed, copyOf, live, lives } from './moments';

const LIVES = fc.sample(lives, { seed: 2007, numRuns: 2000 });
const STATES = State.Assisting + 1;
const STEADY = [State.Base, State.Lowered, State.Inherited];

type Lived = ReturnType<typeof live>[number];
const everyMoment = (): Lived[] => LIVES.flatMap(live);

/** Names the first few moments that break a rule. One `expect` for each would take seconds. */
function expectOfAll<T>(moments: T[], holds: (moment: T, index: number) => boolean): void {
  expect(moments.length).toBeGreaterThan(100);
  expect(moments.filter((moment, index) => !holds(moment, index)).slice(0, 2)).toEqual([]);
}

/** What the thread is to have while nobody needs it, or 0 for its own setting. */
function standIn(seen: Observation): number {
  if (!seen.isTouchable) return 0;
  if (seen.carriesWakeUps) return seen.reactorPriority;
  return seen.isNewborn ? 0 : seen.idle;
}

const isBelowBase = ({ priority }: ThreadState, seen: Observation): boolean =>
  priority > 0 && priority < (standIn(seen) || seen.base);

/** The thread sleeps, and no task outside its sets has any interest in it. */
const calm = (seen: Observation): Observation =>
  changed(seen, {
    ...{ isAwake: false, isStarved: false, waitedUs: 0, stalledUs: 0, ranUs: 0, blindUs: 0 },
    ...{ hog: 0, hogInFront: 0, lastingHog: 0, blocked: 0, trialPriority: 0, hasDonor: false },
    ...{ bringsInput: false, hogBelowTop: 0, hogBelowListener: 0, ordinaryWakes: 0, starver: 0 },
    dependentSpinner: 0,
  });

function withEmptyR(seen: Observation): Observation {
  // A task that lends the thread its priority counts as being in R.
  const alone = changed(seen, {
    blocked: 0,
    hog: 0,
    hasDonor: false,
    hogBelowTop: 0,
    hogBelowListener: 0,
    starver: 0,
  });
  setDemand(alone, []);
  return alone;
}

test('the lives reach every state, and often', () => {
  const visits = Array<number>(STATES).fill(0);
  for (const { thread } of everyMoment()) visits[thread.state]++;
  expect(visits).toHaveLength(STATES);
  expect(Math.min(...visits)).toBeGreaterThanOrEqual(20);
});

test('a thread is never above max(R), its donor and the hog or spinner that it is to pass, unless a rule says so', () => {
  const moments = LIVES.flatMap((life) => {
    let donor = 0;
    return live(life).map((moment) => {
      const { thread, seen } = moment;
      const isOnTrial = thread.state === State.OnTrial;
      const offer = isOnTrial ? seen.trialPriority : seen.isStarved ? seen.blocked : 0;
      const kept = seen.hasDonor || isOnTrial ? donor : 0;
      donor = thread.state < State.OnTrial ? 0 : Math.max(kept, offer);
      // Under a cap, what it is lent can still lie below its base.
      const isCapped = thread.state === State.Lowered && (seen.mayBorrow || kept > 0);
      const lent = Math.max(kept, seen.blocked, seen.trialPriority);
      return { ...moment, donor: isCapped ? lent : donor };
    });
  });
  expectOfAll(
    moments,
    ({ thread, seen, r, donor }) =>
      thread.priority === standIn(seen) ||
      (thread.state === State.Relieved && thread.priority <= seen.starver + 1) ||
      thread.priority <=
        Math.max(
          ...r,
          donor,
          seen.floor,
          ...[seen.hogBelowListener, seen.dependentSpinner].map((rival) => rival && rival + 1),
        ),
  );
});

test('inheritance never takes a thread above the ceiling, or above a cap that no floor overrides', () => {
  expectOfAll(
    everyMoment(),
    ({ thread: { priority }, seen }) =>
      priority === standIn(seen) ||
      priority <= Math.min(seen.ceiling, Math.max(seen.cap || 99, seen.floor)),
  );
});

test('a slice is only for a thread whose turn it is, and deadlines alone end it in time', () => {
  const relieved = everyMoment().filter(({ thread }) => thread.state === State.Relieved);
  expectOfAll(relieved, ({ thread, seen }) => {
    const running = changed(seen, { ranUs: 1 });
    step(thread, running, 0);
    let sliceUs = thread.inStateUs;
    while (thread.state === State.Relieved && sliceUs <= seen.sliceUs) {
      sliceUs += thread.nextStepUs;
      step(thread, running, thread.nextStepUs);
    }
    return seen.starver > 0 && sliceUs <= seen.sliceUs;
  });
});

test('a thread that is to be left alone keeps its own setting', () => {
  const untouchable = everyMoment().filter(({ seen }) => !seen.isTouchable);
  expectOfAll(untouchable, ({ thread }) => thread.priority === 0);
});

test("only a disk's own IRQ thread goes below its base, and only for a task's I/O", () => {
  expectOfAll(
    everyMoment().filter(({ thread, seen }) => isBelowBase(thread, seen)),
    ({ seen }) => seen.isIrq && seen.hasOwnLine && seen.mayLower && seen.completesIo,
  );
});

test('a thread that stalls below its base has it back within the limit, and keeps it', () => {
  const lowered = everyMoment().filter(({ thread, seen }) => isBelowBase(thread, seen));
  expectOfAll(lowered, ({ thread: start, seen }, index) => {
    const isAdaptive = seen.policy === PolicyId.Adaptive;
    const limitUs = isAdaptive ? LOWERED_WAIT_US : LOWERED_WAIT_BY_EQUATION_US;
    const quiet = changed(calm(seen), { isWatchedByFeed: false });
    const thread = copyOf(start);
    step(thread, quiet, 0);
    // The stall begins somewhere between two steps, and only the thread's deadlines bring more.
    let stalledUs = -Math.floor((thread.nextStepUs * (index % 10)) / 10);
    while (isBelowBase(thread, quiet) && stalledUs <= limitUs) {
      stalledUs += thread.nextStepUs;
      step(thread, changed(quiet, { stalledUs }), thread.nextStepUs);
    }
    if (stalledUs > limitUs) return false;
    if (stalledUs > 0) step(thread, quiet, BAR_US - 1);
    return !isBelowBase(thread, quiet);
  });
});

test('from every state, one step with an empty R leads back to the base', () => {
  expectOfAll(everyMoment(), ({ thread, seen, elapsedUs }, index) => {
    step(thread, withEmptyR(seen), index % 2 ? elapsedUs : 0);
    return thread.state === State.Base && thread.priority === standIn(seen);
  });
});

test('every state but Base has a deadline', () => {
  expectOfAll(
    everyMoment().filter(({ thread }) => thread.state !== State.Base),
    ({ thread }) => thread.nextStepUs > 0 && thread.nextStepUs <= REST_US,
  );
});

test('once its cause has gone, deadlines alone end every escalation and every bar', () => {
  const unsteady = everyMoment().filter(({ thread }) => !STEADY.includes(thread.state));
  expectOfAll(unsteady, ({ thread, seen }) => {
    // A budget that was overrun is paid back first.
    let leftUs = 2 * REST_US + (thread.usedUs * 100) / seen.budgetPercent;
    const quiet = calm(seen);
    for (
      ;
      leftUs > 0 && !STEADY.includes(thread.state);
      leftUs -= Math.max(thread.nextStepUs, 1000)
    )
      step(thread, quiet, thread.nextStepUs);
    return STEADY.includes(thread.state);
  });
});

// `step` itself checks that the observation stays as it was.
test('a step depends on its arguments alone', () => {
  const steps = LIVES.flatMap((life) =>
    live(life).map((moment, index, all) => ({
      ...moment,
      before: all[index - 1]?.thread ?? threadState(),
    })),
  );
  // In another order, so that anything kept between calls would show.
  expectOfAll(steps.reverse(), ({ before, seen, elapsedUs, thread }) => {
    const again = copyOf(before);
    step(again, seen, elapsedUs);
    return JSON.stringify(again) === JSON.stringify(thread);
  });
});
