import type { Dice } from '../../dice';
import { Observation } from '../../policy/observation';
import { step } from '../../policy/step';
import { State, ThreadState } from '../../policy/thread-state';

const STEPS = 400;
const PRIORITIES = Int32Array.of(0, 0, 30, 60);
const TIMES_US = Int32Array.of(0, 700, 6000, 400_000);

/** The state machine alone, on random observations. A whole rehearsal seldom reaches its rarer transitions. */
export class Drill {
  private readonly thread = new ThreadState();
  private readonly seen = new Observation();
  private bits = 0;

  constructor(private readonly dice: Dice) {}

  run(): void {
    const { thread, seen, dice } = this;
    seen.ceiling = seen.reactorPriority = 99;
    seen.sliceUs = 250;
    seen.budgetPercent = 70;
    seen.budgetPeriodUs = 200_000;
    for (let left = STEPS; left > 0; left--) {
      this.bits = dice.roll();
      seen.policy = this.oneOfFour() === 0 ? 1 : 0;
      seen.isTouchable =
        seen.mayBorrow =
        seen.mayBringInput =
        seen.mayLower =
        seen.completesIo =
          this.oneOfFour() !== 0;
      seen.hasOwnLine = seen.isStarved = seen.bringsInput = this.oneOfFour() !== 0;
      seen.hasDonor =
        seen.isAwake =
        seen.isWatchedByFeed =
        seen.isMeteredByFeed =
          this.oneOfFour() > 1;
      seen.isRescuer = seen.doesBulkWork = seen.isOnOtherWork = this.oneOfFour() === 0;
      seen.isWorker = seen.isUnbound = seen.isBlockExplained = left % 5 === 0;
      seen.base = PRIORITIES[this.oneOfFour()];
      seen.inherited = seen.top = seen.foregroundTop = PRIORITIES[this.oneOfFour()];
      seen.hog = seen.lastingHog = seen.runner = PRIORITIES[this.oneOfFour()];
      seen.hogBelowTop = seen.hogBelowListener = left % 3 === 0 ? seen.hog : 0;
      seen.blocked = PRIORITIES[this.oneOfFour()];
      seen.awaitedBy = seen.cap = this.oneOfFour() === 0 ? seen.top : 0;
      seen.waiter = 90;
      seen.starver = left % 7 === 0 ? 98 + (left & 1) : 0;
      seen.waitedUs = seen.stalledUs = seen.blockedUs = TIMES_US[this.oneOfFour()];
      seen.ranUs = TIMES_US[this.oneOfFour()];
      if (this.oneOfFour() === 0) thread.state = dice.below(State.OnTrial + 1) as State;
      if (left % 2 === 0) thread.noTrialUs = thread.noInputUs = thread.usedUs = 0;
      step(thread, seen, TIMES_US[this.oneOfFour()]);
    }
  }

  private oneOfFour(): number {
    const choice = this.bits & 3;
    this.bits >>= 2;
    return choice;
  }
}
