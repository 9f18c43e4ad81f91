import { constants } from 'node:os';
import {
  errno,
  getPriority,
  MSG_NOSIGNAL,
  NativeWords,
  ppoll,
  read,
  schedSetAffinity,
  send,
} from '../../native-bindings/libc';
import type { SignalWatch } from '../../native-bindings/signals';
import { Clock, NANOSECONDS, readClock, readUs, splitTicks } from '../kernel/clock';
import { listNumbered } from '../kernel/files';
import { ProcReader } from '../kernel/proc-reader';
import { ioPriorityOf, setIoPriority, setSetting, settingOf } from '../kernel/scheduler';
import { Listen, type Report, Signal, type System } from '../kernel/system';
import { Message } from '../protocol/messages';
import type { Notifier } from './notify';

const POLLIN = 1;
const PRIO_PROCESS = 0;
const { ECONNRESET, ESRCH } = constants.errno;
const { SIGHUP, SIGTERM, SIGINT, SIGQUIT } = constants.signals;

/** The first reloads, and the others stop the daemon. */
export const SIGNALS = [SIGHUP, SIGTERM, SIGINT, SIGQUIT];

interface Descriptors {
  channel: number;
  urgent: number[];
  lazy: number[];
}

/** The real kernel. */
export class KernelSystem extends ProcReader implements System {
  readonly settingOf = settingOf;
  readonly setSetting = setSetting;
  readonly ioPriorityOf = ioPriorityOf;
  readonly setIoPriority = setIoPriority;
  private readonly channel: number;
  /** Pairs of words: the descriptor, then the wanted and the returned events as two halves. */
  private readonly polled: NativeWords;
  /** For each of them, its `Listen`. And for each `Listen`, how many it takes in. */
  private readonly sources: Int32Array;
  private readonly counts: Int32Array;
  private readonly timeout = new NativeWords(4);
  /** Node has started its helper threads by now. */
  private readonly ownThreads = Int32Array.from(listNumbered('/proc/self/task'));

  constructor(
    private readonly signals: SignalWatch,
    private readonly notifier: Notifier,
    { channel, urgent, lazy }: Descriptors,
  ) {
    super();
    const groups = [[signals.fd], urgent, [channel], lazy];
    this.channel = channel;
    this.polled = new NativeWords(groups.flat().length * 2);
    this.polled.words.set(groups.flat().flatMap((fd) => [fd, POLLIN]));
    this.sources = Int32Array.from(groups.flatMap((fds, listen) => fds.map(() => listen)));
    this.counts = Int32Array.from(groups, (_, listen) => groups.slice(0, listen + 1).flat().length);
  }

  nowUs(): number {
    return readUs(Clock.Monotonic);
  }

  cpuUs(): number {
    return readUs(Clock.ThreadCpu);
  }

  readBootTicks(into: Int32Array, at: number): void {
    readClock(Clock.Boot, into, at);
    splitTicks(into[at], (into[at + 1] / 10_000) | 0, into, at);
  }

  /**
   * ppoll, because its time-out fires in the hard interrupt for a real-time thread. A timerfd would
   * wait for ktimers, and epoll takes a lock without priority inheritance on older kernels.
   */
  wait(listen: Listen, timeoutUs: number): number {
    const { polled, timeout, sources } = this;
    const count = this.counts[listen];
    timeout.words[0] = (timeoutUs / 1_000_000) | 0;
    timeout.words[NANOSECONDS] = (timeoutUs % 1_000_000) * 1000;
    if (ppoll(polled.address, count, timeout.address, null) < 0) return 1 << Listen.Signals;
    let ready = 0;
    for (let index = 0; index < count; index++)
      ready |= (polled.words[index * 2 + 1] === POLLIN ? 0 : 1) << sources[index];
    return ready;
  }

  takeSignal(): Signal {
    const bits = this.signals.take();
    return bits > 1 ? Signal.Stop : bits === 1 ? Signal.Reload : Signal.None;
  }

  send(message: Int32Array): boolean {
    // A Unix socket takes a message this small whole, or not at all.
    return send(this.channel, message, Message.Bytes, MSG_NOSIGNAL) > 0;
  }

  receive(into: Uint8Array, most: number): number {
    const length = read(this.channel, into, most);
    return length === 0 || (length < 0 && errno() === ECONNRESET) ? -1 : Math.max(length, 0);
  }

  tellSystemd(report: Report): void {
    this.notifier.say(report);
  }

  niceOf(pid: number): number {
    return getPriority(PRIO_PROCESS, pid);
  }

  moveOwnThread(index: number, mask: Int32Array): number {
    if (index >= this.ownThreads.length) return -1;
    const error =
      schedSetAffinity(this.ownThreads[index], mask.length * 4, mask) === 0 ? 0 : errno();
    return error === ESRCH ? 0 : error;
  }
}
