import { expect, it } from 'vitest';
import { Pace, Pacer } from '../../../src/feeds/tracefs/pacer';

/** A bell that has always rung. */
class BusyBell {
  readonly fd = -1;
  isSilent = false;
  readonly pacer = new Pacer(this);
  private nowUs = 0;

  answer = (): boolean => true;

  setSilent(silent: boolean): void {
    this.isSilent = silent;
  }

  read(times: number, everyUs: number, hasNews = false): this {
    for (let i = 0; i < times; i++) {
      this.pacer.beforeRead((this.nowUs += everyUs));
      this.pacer.afterRead(this.nowUs, hasNews);
    }
    return this;
  }
}

it('keeps a bell that rings seldom, or with news', () => {
  expect(new BusyBell().read(100, Pace.PeriodUs).isSilent).toBe(false);
  expect(new BusyBell().read(100, 10, true).isSilent).toBe(false);
});

it('swaps a bell that rings in vain for a timer, until there is news', () => {
  const bell = new BusyBell().read(100, 10);
  expect([bell.isSilent, bell.pacer.periodUs]).toEqual([true, Pace.PeriodUs]);
  bell.read(1, 10, true);
  expect([bell.isSilent, bell.pacer.periodUs]).toEqual([false, 0]);
});

it('leaves it silent while tasks sleep more often than the timer fires', () => {
  const bell = new BusyBell().read(100, 10);
  bell.pacer.onSleeps(Math.ceil(Pace.SilenceUs / Pace.PeriodUs) + 1);
  expect(bell.read(1, Pace.SilenceUs).isSilent).toBe(true);
  expect(bell.read(1, Pace.SilenceUs).isSilent).toBe(false);
});

it('tries a silenced bell again', () => {
  expect(new BusyBell().read(100, 10).read(1, Pace.SilenceUs).isSilent).toBe(false);
});
