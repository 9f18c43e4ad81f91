/** The few things that the reactor has to read from /proc itself, read into fixed buffers. */
import { constants } from 'node:os';
import { closeFile, errno, openFile, read } from '../../native-bindings/libc';
import { splitTicks } from './clock';
import { NameBytes, ProcFile } from './system';
import { isDigit, nameBytes, numberAt, TaskFlag } from './thread-kind';

const enum Byte {
  Newline = 10,
  Space = 32,
  Open = 40,
  Close = 41,
  Zero = 48,
  Backslash = 92,
  LetterN = 110,
}

/** Each field's number in proc(5), less 3. */
const enum Stat {
  State = 0,
  Flags = 6,
  StartTicks = 19,
  Processor = 36,
}

const O_RDONLY_CLOEXEC = 0o2000000;
const PID_DIGITS = 7;
const { ENOENT, ESRCH, EACCES, EPERM } = constants.errno;
const PROC = nameBytes('/proc/');
/** By ProcFile. */
const FILES = ['/stat', '/status', 'meminfo'].map(nameBytes);
const [IS_BLOCKED, UID, TGID, HAS_MEMORY, ACTIVE, INACTIVE] = [
  'State:\tD',
  'Uid:',
  'Tgid:',
  'VmPeak:',
  'Active:',
  'Inactive:',
].map(nameBytes);
const NAME_AT = 'Name:\t'.length;

export class ProcReader {
  private readonly path = new Uint8Array(128);
  private readonly text = new Uint8Array(4096);
  private readonly ticks = new Int32Array(2);
  private readonly failure = new Int32Array(3);
  private length = 0;
  /** In a `stat` file, the bracket after the name. */
  private nameEnd = 0;

  readName(pid: number, into: Uint8Array, at: number): boolean {
    if (!this.readStat(pid)) return false;
    const { text } = this;
    if ((this.flags() & (TaskFlag.Kthread | TaskFlag.Exiting)) !== TaskFlag.Kthread) return false;
    let from = 0;
    while (text[from++] !== Byte.Open);
    const end = Math.min(this.nameEnd, from + NameBytes.Full - 1);
    while (from < end) into[at++] = text[from++];
    into[at] = 0;
    return true;
  }

  isPidReused(pid: number, seen: Int32Array, at: number): boolean {
    if (!this.readStat(pid)) return false;
    const { text, ticks } = this;
    // The number is too large for one word, so its last two digits are taken apart.
    let seconds = 0;
    let hundredths = 0;
    for (let digit = this.statField(Stat.StartTicks); isDigit(text[digit]); digit++) {
      seconds = (Math.imul(seconds, 10) + ((hundredths / 10) | 0)) | 0;
      hundredths = (hundredths % 10) * 10 + text[digit] - Byte.Zero;
    }
    splitTicks(seconds, hundredths, ticks, 0);
    const isYounger = (ticks[1] - seen[at + 1] || ticks[0] - seen[at]) > 0;
    return isYounger || (this.flags() & TaskFlag.Kthread) === 0;
  }

  stateOf(pid: number): number {
    return this.readStat(pid) ? this.text[this.statField(Stat.State)] : 0;
  }

  cpuOf(pid: number): number {
    return this.readStat(pid) ? numberAt(this.text, this.statField(Stat.Processor)) : -1;
  }

  /** This and the next read `status`, since `stat` can wait behind an exec. */
  isBlocked(tid: number): boolean {
    return this.load(tid, ProcFile.Status) && this.numberFor(IS_BLOCKED) >= 0;
  }

  readTask(tid: number, into: Uint8Array, at: number): number {
    if (!this.load(tid, ProcFile.Status)) return 0;
    const { text } = this;
    // Kernel threads and exiting tasks have no memory. A long list of groups can push that line out.
    if (this.length < text.length - 1 && this.numberFor(HAS_MEMORY) < 0) return 0;
    const end = at + NameBytes.Short - 1;
    for (let from = NAME_AT; text[from] !== Byte.Newline && at < end; from++) {
      const isEscaped = text[from] === Byte.Backslash;
      from += isEscaped ? 1 : 0;
      const byte = text[from];
      into[at++] = isEscaped && byte === Byte.LetterN ? Byte.Newline : byte;
    }
    into[at] = 0;
    return this.numberFor(TGID);
  }

  uidOf(tid: number): number {
    return this.load(tid, ProcFile.Status) ? this.numberFor(UID) : -1;
  }

  lruKb(): number {
    if (!this.load(0, ProcFile.Meminfo)) return 0;
    return Math.max(0, (this.numberFor(ACTIVE) + this.numberFor(INACTIVE)) | 0);
  }

  takeUnreadable(into: Int32Array, at: number): boolean {
    const { failure } = this;
    for (let word = 0; word < failure.length; word++) into[at + word] = failure[word];
    failure[2] = 0;
    return into[at + 2] !== 0;
  }

  private load(pid: number, file: ProcFile): boolean {
    const { path, text, failure } = this;
    let at = this.append(PROC, 0);
    // The kernel refuses a leading zero.
    for (let digits = pid; digits > 0; digits = (digits / 10) | 0) at++;
    for (let digits = pid, to = at; digits > 0; digits = (digits / 10) | 0)
      path[--to] = Byte.Zero + (digits % 10);
    path[this.append(FILES[file], at)] = 0;

    const fd = openFile(path, O_RDONLY_CLOEXEC);
    const length = fd < 0 ? -1 : read(fd, text, text.length - 1);
    const code = errno();
    if (fd >= 0) closeFile(fd);
    text[(this.length = Math.max(length, 0))] = 0;
    if (length >= 0) return length > 0;
    const isAbsent = code === ENOENT || code === ESRCH || code === EACCES || code === EPERM;
    // A thread that has gone must not hide a failure that has yet to be reported.
    failure[0] = isAbsent ? failure[0] : pid;
    failure[1] = isAbsent ? failure[1] : file;
    failure[2] = isAbsent ? failure[2] : code;
    return false;
  }

  private append(part: Uint8Array, at: number): number {
    for (let from = 0; part[from] !== 0; from++) this.path[at++] = part[from];
    return at;
  }

  /** The name is not escaped, so only the last bracket is sure to be the kernel's. */
  private readStat(pid: number): boolean {
    if (!this.load(pid, ProcFile.Stat)) return false;
    let end = Math.min(this.length, PID_DIGITS + NameBytes.Full + 8);
    while (end > 0 && this.text[end] !== Byte.Close) end--;
    this.nameEnd = end;
    return end > 0;
  }

  private statField(field: Stat): number {
    let at = this.nameEnd;
    for (let spaces = 0; spaces <= field && at < this.length; at++)
      spaces += this.text[at] === Byte.Space ? 1 : 0;
    return at;
  }

  private flags(): number {
    return numberAt(this.text, this.statField(Stat.Flags));
  }

  /** The number on the line that starts with `key`, or -1. Never the first line, which a task chooses. */
  private numberFor(key: Uint8Array): number {
    const { text, length } = this;
    for (let at = 0; at < length;) {
      if (text[at++] !== Byte.Newline) continue;
      let matched = 0;
      while (key[matched] !== 0 && key[matched] === text[at + matched]) matched++;
      if (key[matched] !== 0) continue;
      while (at < length && !isDigit(text[at])) at++;
      return numberAt(text, at);
    }
    return -1;
  }
}
