import { expect, it } from 'vitest';
import { Epoll } from '../../../src/core/feeds/tracefs/trace-terms';
import { POLL_PERIOD_US, POLLING_US } from '../../../src/core/feeds/tracefs/trace-times';
import { TestCore } from '../core/test-core';

/** A wake-up instance that has always fired. */
class BusyInstance {
  isIgnored = false;
  readonly core = new TestCore();
  private nowUs = 0;

  constructor() {
    this.core.libc.epoll_wait = () => 1;
    this.core.libc.epoll_ctl = (_epoll, operation) => {
      this.isIgnored = operation === Epoll.Delete;
      return 0;
    };
  }

  get periodUs(): number {
    return this.core.exports.tracePollPeriodUs();
  }

  read(times: number, everyUs: number, hasNews = false): this {
    for (let i = 0; i < times; i++) {
      this.core.exports.traceBeforeRead((this.nowUs += everyUs));
      this.core.exports.traceAfterRead(this.nowUs, hasNews);
    }
    return this;
  }
}

it('listens to an instance that fires seldom, or with news', () => {
  expect(new BusyInstance().read(100, POLL_PERIOD_US).isIgnored).toBe(false);
  expect(new BusyInstance().read(100, 10, true).isIgnored).toBe(false);
});

it('polls in place of one that fires in vain, until there is news', () => {
  const instance = new BusyInstance().read(100, 10);
  expect([instance.isIgnored, instance.periodUs]).toEqual([true, POLL_PERIOD_US]);
  instance.read(1, 10, true);
  expect([instance.isIgnored, instance.periodUs]).toEqual([false, 0]);
});

it('goes on polling while tasks sleep more often than it polls', () => {
  const instance = new BusyInstance().read(100, 10);
  instance.core.exports.traceOnSleeps(Math.ceil(POLLING_US / POLL_PERIOD_US) + 1);
  expect(instance.read(1, POLLING_US).isIgnored).toBe(true);
  expect(instance.read(1, POLLING_US).isIgnored).toBe(false);
});

it('tries the instance again', () => {
  expect(new BusyInstance().read(100, 10).read(1, POLLING_US).isIgnored).toBe(false);
});
