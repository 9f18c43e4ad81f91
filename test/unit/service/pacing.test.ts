import { once } from 'node:events';
import { connect } from 'node:net';
import { performance as realPerformance } from 'node:perf_hooks';
import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { CLIENT_DEADLINE_MS, listen } from '../../../src/service/listener';
import { FRESH_MS, reusing } from '../../../src/service/reports';
import { FakeRoot } from '../kernel/fake-root';

beforeEach(() => void vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'performance'] }));
afterEach(() => void vi.useRealTimers());

test('non-stop asking costs one report in each period, and leaves no timer', () => {
  let made = 0;
  const ask = reusing(() => ++made);
  for (let ms = 0; ms < 5 * FRESH_MS; ms++) {
    expect(ask()).toBe(1 + Math.floor(ms / FRESH_MS));
    vi.advanceTimersByTime(1);
  }
  expect([made, vi.getTimerCount()]).toEqual([5, 0]);
});

test('a client that trickles is cut off at the deadline, which does not count busy time', async () => {
  const times = { idle: 0, active: 0, utilization: 0 };
  vi.spyOn(realPerformance, 'eventLoopUtilization').mockReturnValue(times);
  const path = `${new FakeRoot().path}/socket`;
  const onCutOff = vi.fn();
  const listener = await listen({ path }, (client) => client.pipe(client), onCutOff);
  const client = connect(path);
  for (const spent of ['idle', 'active', 'active', 'idle'] as const) {
    client.write('x');
    await once(client, 'data');
    expect(onCutOff).not.toHaveBeenCalled();
    times[spent] += CLIENT_DEADLINE_MS / 2;
    vi.advanceTimersByTime(CLIENT_DEADLINE_MS / 2);
  }
  await once(client, 'close');
  expect(onCutOff).toHaveBeenCalledOnce();
  listener.close();
});
