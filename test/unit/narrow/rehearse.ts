/** What the reactor does, on made-up trace records. `boxing.test.ts` bundles this. */
import { writeMail } from '../../../src/daemon/warm-up/mail';
import { realCalls } from '../../../src/daemon/warm-up/real-calls';
import { Rehearsal } from '../../../src/daemon/warm-up/rehearsal';
import { Dice } from '../../../src/dice';
import { randomPages, tracefsUnderstudy } from '../../../src/feeds/tracefs/understudy';
import { Observation } from '../../../src/policy/observation';
import { step } from '../../../src/policy/step';
import { State, ThreadState } from '../../../src/policy/thread-state';
import { Timing } from '../../../src/policy/timing';
import { Header } from '../../../src/tables/engine-layout';
import { Control } from '../../../src/tables/feed-layout';
import { FakeKernel } from '../tracefs/fake-kernel';
import type { LongBytes } from '../tracefs/format-files';

/** The state machine, with times up to the longest that the engine gives it. */
function stepThroughLongTimes(): void {
  const [dice, thread, seen] = [new Dice(), new ThreadState(), new Observation()];
  const time = (): number => [0, 700, 400_000, Timing.NeverUs][dice.below(4)];
  const fields = seen as unknown as Record<string, number | boolean>;
  for (let left = 5000; left > 0; left--) {
    for (const [key, value] of Object.entries(fields)) {
      if (typeof value === 'boolean') fields[key] = dice.below(2) === 0;
      else fields[key] = key.endsWith('Us') ? time() : dice.below(4) * 33;
    }
    Object.assign(seen, { policy: dice.below(3), budgetPercent: 1, budgetPeriodUs: 1e7 });
    seen.ordinaryWakes = dice.below(2) * 0xfffff;
    thread.state = dice.below(State.OnTrial + 1);
    step(thread, seen, time());
  }
}

/** Sets the scene for a daemon that has run for long, and gives what plays it. */
export function prepare(long: LongBytes): () => void {
  const { layouts } = new FakeKernel({ long, pageBytes: 4096 });
  const pages = randomPages(layouts);
  const rehearsal = new Rehearsal(
    (system) => tracefsUnderstudy(layouts, pages, system),
    writeMail(),
  );
  const { rows, feedTables } = rehearsal.loop.engine.parts.common;
  rows[Header.Sequence] = 2 ** 29 - 2;
  feedTables.words[Control.Lost] = 2 ** 30 - 2;
  const real = realCalls();
  return () => {
    rehearsal.play();
    real.exercise();
    stepThroughLongTimes();
  };
}
