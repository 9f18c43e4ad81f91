import { callOnce, errnoName, MSG_NOSIGNAL } from '../../native-bindings/libc';
import { Notice } from '../core/tables/message-terms';
import { encode } from '../protocol/commands';
import type { JsonMessage } from '../protocol/messages';

const POLLIN = 1;
const POLLOUT = 4;

/** Text for the service, while the reactor starts or stops. No notice may be sent in the middle of one. */
export class JsonSender {
  isBroken = false;
  private outgoing = Buffer.alloc(0);

  constructor(private readonly channel: number) {}

  get hasOutgoing(): boolean {
    return this.outgoing.length > 0;
  }

  /** Never waits. What does not fit is left for `flush`. */
  send(message: JsonMessage): void {
    const text = Buffer.from(JSON.stringify(message));
    this.outgoing = Buffer.concat([this.outgoing, encode(Notice.Json, [text.length]), text]);
    this.flush();
  }

  flush(): void {
    if (!this.hasOutgoing) return;
    const { channel, outgoing } = this;
    const sent = callOnce(
      'long send(int, void *, size_t, int)',
      channel,
      outgoing,
      outgoing.length,
      MSG_NOSIGNAL,
    );
    if (sent >= 0) this.outgoing = outgoing.subarray(sent);
    else this.isBroken = errnoName() !== 'EAGAIN';
  }

  /** Until the service has taken more or said something, or `otherFd` is readable. */
  wait(otherFd: number): void {
    const fds = Int32Array.of(this.channel, this.hasOutgoing ? POLLOUT : POLLIN, otherFd, POLLIN);
    callOnce('int poll(void *, unsigned long, int)', fds, 2, 1000);
  }
}
