import { ppoll } from '../../native-bindings/libc';
import { NANOSECONDS } from '../kernel/clock';

const POLLIN = 1;
const POLLOUT = 4;

/**
 * ppoll, because its time-out fires in the hard interrupt for a real-time thread. A timerfd would
 * wait for ktimers, and epoll takes a lock without priority inheritance on older kernels.
 */
export class Poller {
  /** Pairs of words: the descriptor, then the wanted and the returned events as two halves. */
  private readonly entries: Int32Array;
  private readonly halves: Int16Array;
  private readonly timeout = new Int32Array(4);

  constructor(fds: number[]) {
    this.entries = Int32Array.from(fds.flatMap((fd) => [fd, 0]));
    this.halves = new Int16Array(this.entries.buffer);
    fds.forEach((_, index) => this.wantWritable(index, false));
  }

  wantWritable(index: number, wanted: boolean): void {
    this.halves[index * 4 + 2] = wanted ? POLLIN | POLLOUT : POLLIN;
  }

  /** Waits on the first `count` descriptors. */
  wait(count: number, timeoutUs: number): void {
    const partUs = timeoutUs % 1e6;
    this.timeout[0] = (timeoutUs - partUs) / 1e6;
    this.timeout[NANOSECONDS] = partUs * 1000;
    ppoll(this.entries, count, this.timeout, null);
  }

  /** Whether it was ready in the last wait that included it. Asking clears the answer. */
  takeReady(index: number): boolean {
    const ready = this.halves[index * 4 + 3] !== 0;
    this.halves[index * 4 + 3] = 0;
    return ready;
  }
}
