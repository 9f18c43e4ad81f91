/** The one place where the reactor sleeps. */
import { listenEnds, pollFds, signalHandles } from '../tables/setup-tables';
import { Listen, Room } from '../tables/setup-terms';
import { buffer, pointerTo } from './buffers';
import { writeTimespec } from './clocks';
import { pollSignals, ppoll } from './libc';

export const enum Signal {
  None,
  Reload,
  Stop,
}

const timeout = buffer<i32>(4);

/**
 * Returns a bit for each `Listen` that is ready. ppoll, because its time-out fires in the hard
 * interrupt for a real-time thread. A timerfd would wait for ktimers, and epoll takes a lock
 * without priority inheritance on older kernels.
 */
export function wait(listen: Listen, timeoutUs: i32): i32 {
  const count = listenEnds[listen];
  writeTimespec(timeout, timeoutUs);
  const result = ppoll(pointerTo(pollFds), count, pointerTo(timeout), 0);
  if (result <= 0) return result < 0 ? 1 << Listen.Signals : 0;
  let ready = 0;
  for (let index = 0, source = 0; index < count; index++) {
    while (index >= listenEnds[source]) source++;
    if (pollFds[index].returnedEvents !== 0) ready |= 1 << source;
  }
  return ready;
}

/** A signal stays for the next `wait`. */
export function sleep(us: i32): void {
  writeTimespec(timeout, us);
  ppoll(pointerTo(pollFds), 0, pointerTo(timeout), 0);
}

export function takeSignal(): Signal {
  pollSignals();
  let taken = Signal.None;
  for (let signal = 0; signal < Room.Signals; signal++) {
    const handle = signalHandles.from(signal * Room.SignalHandleWords);
    if (handle[0] !== 0) taken = signal === 0 ? Signal.Reload : Signal.Stop;
    handle[0] = 0;
  }
  return taken;
}
