import { NameBytes, type System } from '../kernel/system';
import { Message, Notice } from '../protocol/messages';
import { ErrorKind, Total } from '../tables/engine-layout';

const enum Bits {
  /** Those of Notice.ScanTasks and Notice.ScanAll. */
  Scans = 0b1100,
}

export const NO_NAME = new Uint8Array(1);

/** What the reactor has to tell the service. It never waits: the service may be starving. */
export class Outbox {
  private readonly message = new Int32Array(Message.Words);
  private readonly bytes = new Uint8Array(this.message.buffer);
  /** A bit for each request that has yet to be sent. */
  private owed = 0;
  /** One scan at a time, so a storm of new threads costs few. */
  private isScanAsked = false;

  constructor(
    private readonly system: System,
    private readonly totals: Float64Array,
  ) {}

  get hasRequests(): boolean {
    return (this.isScanAsked ? this.owed & ~Bits.Scans : this.owed) !== 0;
  }

  request(notice: Notice): void {
    this.owed |= 1 << notice;
  }

  onScanDone(): void {
    this.isScanAsked = false;
  }

  /** Sends one request. Returns false if the socket is full. */
  sendRequest(): boolean {
    const notice = 31 - Math.clz32(this.isScanAsked ? this.owed & ~Bits.Scans : this.owed);
    this.message[Message.Kind] = notice;
    if (!this.system.send(this.message)) return false;
    const isScan = ((1 << notice) & Bits.Scans) !== 0;
    this.owed &= ~(isScan ? Bits.Scans : 1 << notice);
    if (isScan) this.isScanAsked = true;
    return true;
  }

  /** Sets one of the further values of the next line. */
  add(index: number, value: number): void {
    this.message[Message.Values + 2 + index] = value;
  }

  /** A line that does not fit is dropped, and counted. */
  log(notice: Notice, pid: number, value: number, name: Uint8Array, nameAt: number): void {
    const { message, bytes } = this;
    message[Message.Kind] = notice;
    message[Message.Values] = pid;
    message[Message.Values + 1] = value;
    let length = 0;
    for (; length < NameBytes.Full - 1 && name[nameAt + length] !== 0; length++)
      bytes[Message.Name * 4 + length] = name[nameAt + length];
    bytes[Message.Name * 4 + length] = 0;
    if (!this.system.send(message)) this.totals[Total.Errors + ErrorKind.LogDropped]++;
  }

  /** The service shows it, and scans again until the file can be read. */
  reportUnreadable(): void {
    this.message[Message.Kind] = Notice.Unreadable;
    if (this.system.takeUnreadable(this.message, Message.Values)) this.system.send(this.message);
  }
}
