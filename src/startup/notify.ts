import {
  AF_UNIX,
  callOnce,
  sendTo,
  SOCK_CLOEXEC,
  SOCK_DGRAM,
  SOCK_NONBLOCK,
} from '../../native-bindings/libc';
import { Clock, readClock } from '../kernel/clock';
import { Report } from '../kernel/system';
import { POLICIES } from '../protocol/names';

const ZERO = 48;
/** The time follows, in up to 16 digits. */
const RELOADING = 'RELOADING=1\nMONOTONIC_USEC=';

/** Tells systemd how the daemon is. It never waits or allocates, so the real-time loop can call it. */
export class Notifier {
  /** How often to report that the loop is alive, or 0. */
  readonly watchdogUs: number;
  private readonly fd: number;
  private readonly address = new Uint8Array(110);
  private readonly addressLength: number;
  /** By Report. */
  private readonly messages: Uint8Array[];
  private readonly time = new Int32Array(2);

  /** `status` gives the line that `systemctl status` shows. */
  constructor(
    { NOTIFY_SOCKET: path, WATCHDOG_USEC }: NodeJS.ProcessEnv,
    status: (policy: string) => string,
  ) {
    new Uint16Array(this.address.buffer)[0] = AF_UNIX;
    this.addressLength =
      2 + Buffer.from(this.address.buffer).write(path?.replace(/^@/, '\0') ?? '', 2);
    const type = SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC;
    this.fd = path ? callOnce('int socket(int, int, int)', AF_UNIX, type, 0) : -1;
    this.watchdogUs = path ? Math.min(Number(WATCHDOG_USEC ?? 0) / 3, 60e6) | 0 : 0;
    const ready = POLICIES.flatMap((policy) =>
      ['', ' (the last reload failed; see the log)'].map(
        (note) => `READY=1\nSTATUS=${status(policy)}${note}`,
      ),
    );
    const texts = ['WATCHDOG=1', RELOADING + ' '.repeat(16), 'STOPPING=1', ...ready];
    this.messages = texts.map((text) => new TextEncoder().encode(text));
  }

  say(report: Report): void {
    const message = this.messages[report];
    const length = report === Report.Reloading ? this.addTime(message) : message.length;
    sendTo(this.fd, message, length, 0, this.address, this.addressLength);
  }

  /** Returns the message's length. */
  private addTime(message: Uint8Array): number {
    const { time } = this;
    readClock(Clock.Monotonic, time, 0);
    let end = RELOADING.length + 6;
    for (let seconds = time[0]; seconds > 0; seconds = (seconds / 10) | 0) end++;
    for (let at = end - 1, digits = time[1]; at >= RELOADING.length; at--) {
      message[at] = ZERO + (digits % 10);
      digits = at === end - 6 ? time[0] : (digits / 10) | 0;
    }
    return end;
  }
}
