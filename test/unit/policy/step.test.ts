import { expect, test } from 'vitest';
import { OTHER_WORK_US, RESCUER_TURN_US } from '../../../src/core/policy/bulk/bulk-times';
import { LOWERED_WAIT_BY_EQUATION_US } from '../../../src/core/policy/inheritance/inheritance-times';
import { HOG_US, OUTRANKED_US } from '../../../src/core/policy/starvation/starvation-times';
import { PolicyId, State } from '../../../src/core/policy/terms';
import { TICK_US } from '../../../src/core/policy/times';
import { GUARDS } from '../../../src/protocol/names';
import {
  type Observation,
  observation,
  step,
  type ThreadState,
  threadState,
} from './compiled-policy';

type Facts = Partial<Observation> & { thread?: Partial<ThreadState> };

const usual = {
  policy: PolicyId.Weighted,
  ceiling: 97,
  isTouchable: true,
  budgetPercent: 70,
  budgetPeriodUs: 200_000,
};
const diskIrq = { base: 50, completesIo: true, mayLower: true, hasOwnLine: true };
const adaptive = { policy: PolicyId.Adaptive };
const spent = { ...adaptive, thread: { usedUs: 140_000 } };
const futile = { lastingHog: 70, thread: { outrankedAt: 48 } };
const starved = {
  ...diskIrq,
  stalledUs: LOWERED_WAIT_BY_EQUATION_US,
  thread: { state: State.Lowered, inStateUs: LOWERED_WAIT_BY_EQUATION_US },
};
const spinning = {
  isRescuer: true,
  isAwake: true,
  thread: { state: State.Inherited, inStateUs: RESCUER_TURN_US },
};

test.each<[string, Facts, number, string | null]>([
  ['an empty R leaves the default, floor or not', { floor: 20 }, 0, null],
  ['the ceiling binds', { inherited: 99 }, 97, null],
  ['a cap binds', { inherited: 60, cap: 45 }, 45, 'rule'],
  ['a floor binds', { inherited: 10, floor: 20 }, 20, 'rule'],
  ['the ceiling binds a floor', { inherited: 10, floor: 99 }, 97, 'rule'],
  ["a disk's IRQ thread goes down", { ...diskIrq, inherited: 40, top: 40 }, 40, null],
  ['any other thread does not', { base: 50, inherited: 40, top: 40 }, 0, null],
  ['nor does a shared line', { ...diskIrq, inherited: 40, hasOwnLine: false }, 0, 'shared-line'],
  ['weighted goes below a high dependent', { ...diskIrq, inherited: 44, top: 90 }, 44, null],
  ['adaptive does not', { ...diskIrq, ...adaptive, inherited: 44, top: 90 }, 0, 'default-floor'],
  ['a spent budget ends a boost', { ...spent, inherited: 48 }, 0, 'budget'],
  ['kswapd may borrow the next', { ...spent, inherited: 48, holdsUpAllocator: true }, 48, null],
  [
    'and no more',
    { ...adaptive, inherited: 48, holdsUpAllocator: true, thread: { usedUs: 280_000 } },
    0,
    'budget',
  ],
  ['a budget never raises a thread', { ...diskIrq, ...spent, inherited: 40 }, 40, null],
  ['a futile boost ends', { ...futile, inherited: 48 }, 0, 'outranked'],
  ['a higher one is tried', { ...futile, inherited: 60 }, 60, null],
  ['a starved thread is not lowered', { ...starved, inherited: 40 }, 0, 'starved'],
  ['but is still raised', { ...starved, inherited: 60 }, 60, null],
  ['a rescuer gives way', { ...spinning, inherited: 48 }, 0, 'rescuer'],
])('%s', (_, { thread: before, ...facts }, priority, guard) => {
  const thread = threadState(before);
  step(thread, observation({ ...usual, ...facts }), 0);
  expect([thread.priority, GUARDS[thread.guard as number] ?? null]).toEqual([priority, guard]);
});

test('a boost that moves up and down while the thread starves is futile as soon as its highest would be', () => {
  const thread = threadState();
  let waitedUs = 0;
  for (let turn = 0; turn < 100 && thread.state !== State.Barred; turn++) {
    waitedUs = turn * TICK_US;
    const inherited = turn % 2 === 0 ? 73 : 40;
    step(thread, observation({ ...usual, inherited, isStarved: true, waitedUs }), TICK_US);
  }
  expect([waitedUs, thread.outrankedAt]).toEqual([OUTRANKED_US, 73]);
});

test("a worker that assists one task does not keep another's boost through an ordinary item", () => {
  const thread = threadState({ state: State.Assisting, priority: 1, lent: 1 });
  const worker = { isWorker: true, isAwake: true, runsItem: true, hasDonor: true };
  const seen = observation({ ...usual, ...adaptive, ...worker, inherited: 58, top: 73 });
  step(thread, seen, 0);
  expect(thread.priority).toBe(58);
  step(thread, { ...seen, otherWorkUs: OTHER_WORK_US }, OTHER_WORK_US);
  expect([thread.state, thread.priority]).toEqual([State.Assisting, 1]);
});

test('a worker that has passed one hog is looked at twice within a job of the next', () => {
  const passing = { state: State.Inherited, priority: 36, frontPriority: 36 };
  const thread = threadState({ ...passing, isCapped: true });
  const worker = { isWorker: true, runsItem: true, inherited: 42, top: 53, poolWaiter: 53 };
  const starving = { isStarved: true, waitedUs: HOG_US };
  step(thread, observation({ ...usual, ...adaptive, ...worker, ...starving }), 0);
  expect([thread.priority, thread.nextStepUs]).toEqual([36, HOG_US]);
});
