import type { Dice } from '../../dice';
import { Age } from '../../elapsed';
import { SPARE_BITS, wrappingSum } from '../../small';
import { Cast, CAST_NAMES } from '../../feeds/cast';
import { Packed, type Setting } from '../../kernel/setting';
import { Listen, Signal, StateLetter, type System } from '../../kernel/system';
import { KTHREADD_PID, nameBytes } from '../../kernel/thread-kind';
import { Message } from '../../protocol/messages';

const NAMES = CAST_NAMES.map(nameBytes);
const EPERM = 1;

/** A kernel that exists only in memory, and that now and then does the unusual. */
export class Stage implements System {
  readonly isStandIn = true;
  /** By place in the cast. */
  readonly settings = Int32Array.from({ length: Cast.Size }, (_, place) => baseOf(place));
  /** Nothing unusual happens, and work takes next to no time. */
  isQuiet = true;
  /** With small integers of 31 bits, it wraps in the middle of the play. */
  clockUs = SPARE_BITS === 0 ? 1_000_000 : Age.LongestUs - 5_000_000;
  cpuClockUs = 0;
  /** What the service is sending, and how far that has got. */
  mail: Uint8Array = new Uint8Array(0);
  private delivered = 0;
  private readonly ioPriorities = new Int32Array(Cast.Size);

  private ownChanges = 0;
  private isOver = false;

  constructor(
    private readonly dice: Dice,
    private readonly play: { onWait(): boolean },
  ) {}

  get hasMail(): boolean {
    return this.delivered < this.mail.length;
  }

  post(mail: Uint8Array): void {
    this.mail = mail;
    this.delivered = 0;
  }

  pass(us: number): number {
    return (this.clockUs = wrappingSum(this.clockUs, us));
  }

  nowUs(): number {
    return this.pass(this.isQuiet ? 1 : 4);
  }

  cpuUs(): number {
    return (this.cpuClockUs += this.isOneIn(150) ? 21_000 : 10);
  }

  readBootTicks(into: Int32Array, at: number): void {
    into[at] = this.clockUs;
  }

  wait(listen: Listen, timeoutUs: number): number {
    const news = this.isQuiet ? 0 : this.dice.roll() & (this.isOneIn(16) ? -1 : ~1);
    const ready = (news | (this.hasMail ? 1 << Listen.Commands : 0)) & ((2 << listen) - 1);
    const sleptUs = Math.max(timeoutUs, this.isOneIn(25) ? 320_000 : this.dice.below(3000));
    this.pass(news !== 0 && this.isOneIn(3) ? 10 : sleptUs);
    this.isOver = !this.play.onWait();
    return this.isOver ? 1 << Listen.Signals : ready;
  }

  takeSignal(): Signal {
    return this.isOver ? Signal.Stop : this.dice.below(2);
  }

  send(): boolean {
    return !this.isOneIn(4);
  }

  receive(into: Uint8Array, most: number): number {
    const length = Math.min(
      this.isOneIn(16) ? Message.Words : most,
      most,
      this.mail.length - this.delivered,
    );
    for (let byte = 0; byte < length; byte++) into[byte] = this.mail[this.delivered++];
    return this.isOver ? -1 : length;
  }

  tellSystemd(): void {}

  settingOf(pid: number): Setting {
    return this.isOneIn(60) ? Packed.Gone : this.settings[placeOf(pid)];
  }

  niceOf(): number {
    return 0;
  }

  setSetting(pid: number, setting: Setting): number {
    if (pid === 0 ? this.ownChanges++ === 2 : this.isOneIn(30)) return EPERM;
    this.settings[placeOf(pid)] = setting;
    return 0;
  }

  ioPriorityOf(pid: number): number {
    return this.ioPriorities[placeOf(pid)];
  }

  setIoPriority(pid: number, ioPriority: number): number {
    this.ioPriorities[placeOf(pid)] = ioPriority;
    return 0;
  }

  moveOwnThread(): number {
    return this.dice.below(3) - 1;
  }

  readName(pid: number, into: Uint8Array, at: number): boolean {
    const name = NAMES[placeOf(pid) % Cast.Threads];
    into.set(name, at);
    return !this.isOneIn(16);
  }

  isPidReused(): boolean {
    return this.isOneIn(30);
  }

  stateOf(): number {
    return this.isOneIn(2) ? StateLetter.Runnable : this.isOneIn(2) ? StateLetter.Blocked : 0;
  }

  isBlocked(): boolean {
    return !this.isOneIn(4);
  }

  cpuOf(): number {
    return this.isOneIn(8) ? -1 : Cast.Hog & 3;
  }

  readTask(tid: number): number {
    return placeOf(tid) < Cast.Threads || placeOf(tid) === Cast.Zombie ? 0 : tid;
  }

  uidOf(): number {
    return this.isOneIn(8) ? -1 : 7;
  }

  lruKb(): number {
    return this.isOneIn(4) ? 0 : 100_003;
  }

  takeUnreadable(): boolean {
    return this.isOneIn(8);
  }

  isOneIn(odds: number): boolean {
    return !this.isQuiet && this.dice.below(odds) === 0;
  }
}

export function baseOf(place: number): Setting {
  if (place === Cast.SecondDiskIrq) return Packed.Fifo | 69;
  return place === Cast.DiskIrq || place === Cast.OtherIrq ? Packed.Fifo | 70 : Packed.Normal;
}

function placeOf(pid: number): number {
  return pid <= KTHREADD_PID ? 0 : pid % Cast.Size;
}
