import { constants } from 'node:os';
import { StateRecord } from '../../../generated/rows';
import { Region } from '../../../src/core/memory/regions';
import { NameBytes } from '../../../src/core/memory/text';
import { Packed, type Setting } from '../../../src/core/os/setting';
import { TaskFlag } from '../../../src/core/os/thread-kind';
import { Message, type Notice } from '../../../src/core/tables/message-terms';
import type { Listen } from '../../../src/core/tables/setup-terms';
import { checksumOf, StateFormat } from '../../../src/core/tables/state-format';
import { RowMemory } from '../../../src/rows/row';

export const LRU_KB = 100_000;
/** So that every test crosses the point where 32 bits no longer hold the time. */
const START_US = 2 ** 32 - 300_000;
const { EAGAIN, ENOENT } = constants.errno;

/** The kernel under a TestCore. A change returns 0 or the errno, and a read its length or minus the errno. */
export class SimulatedKernel {
  /** For threads and tasks alike. */
  readonly settings = new Map<number, Setting>();
  /** Of the kernel threads. */
  readonly ioPriorities = new Map<number, number>();
  readonly names = new Map<number, string>();
  /** When those started that are not as old as the machine. */
  readonly startTicks = new Map<number, number>();
  readonly taskNames = new Map<number, string>();
  readonly uids = new Map<number, number>();
  /** The states that /proc gives, where they matter. */
  readonly states = new Map<number, string>();
  /** What the kernel threads' own CPU clocks say. */
  readonly cpuClocks = new Map<number, () => number>();
  /** Where the kernel threads are that their names do not bind. */
  readonly cpus = new Map<number, number>();
  /** Where they may run, if not on CPU 0 alone. */
  readonly allowedCpus = new Map<number, number[]>();
  /** How each open descriptor is read. A test may add its own. */
  readonly descriptors = new Map<number, (into: Buffer) => number>();
  /** What the reactor has sent to the service. */
  readonly notices: { notice: Notice; pid: number; value: number }[] = [];
  readonly changes: { pid: number; setting: Setting; atUs: number }[] = [];
  /** How often a task has had to sleep until kswapd had freed pages. */
  reclaimThrottles = 0;
  clockUs = START_US;
  cpuClockUs = 0;
  /** The reactor reads the clock after each step, so this is what a step costs. */
  stepUs = 0;
  errno = 0;
  /** Returns a bit for each `Listen` that is ready. */
  onWait: (listen: Listen, timeoutUs: number) => number = () => 0;
  /** From the service. */
  receive: (into: Buffer) => number = () => -EAGAIN;

  constructor(readonly stateFile: Buffer) {}

  nowUs(): number {
    this.cpuClockUs += this.stepUs;
    return (this.clockUs += this.stepUs);
  }

  send(message: Int32Array): boolean {
    const [pid, value] = message.subarray(Message.Values);
    this.notices.push({ notice: message[Message.Kind], pid, value });
    return true;
  }

  tellSystemd: (text: string) => void = () => undefined;
  niceOf: (pid: number) => number = () => 0;
  setCpus: (pid: number, mask: Buffer) => number = () => 0;

  settingOf(pid: number): Setting {
    return this.settings.get(pid) ?? Packed.Gone;
  }

  /** Fails any test in which a change comes before its record, or goes to a task. */
  setSetting(pid: number, setting: Setting): number {
    if (pid === 0) return 0;
    if (!this.names.has(pid) || this.recordOf(pid)?.to !== setting)
      throw new Error(`${pid} was changed without a record`);
    this.settings.set(pid, setting);
    this.changes.push({ pid, setting, atUs: this.clockUs });
    return 0;
  }

  ioPriorityOf(pid: number): number {
    return this.ioPriorities.get(pid) ?? 0;
  }

  /** Fails any test in which it comes before its record. */
  setIoPriority(pid: number, ioPriority: number): number {
    if (this.recordOf(pid)?.ioPriority !== (ioPriority || this.ioPriorityOf(pid)))
      throw new Error(`${pid} was given an I/O priority without a record`);
    this.ioPriorities.set(pid, ioPriority);
    return 0;
  }

  /** Only one whose checksum holds. */
  recordOf(pid: number): StateRecord | undefined {
    const { buffer, byteOffset } = this.stateFile;
    const memory = new RowMemory({ [Region.Constants]: new DataView(buffer, byteOffset) });
    for (
      let at: number = StateFormat.HeaderBytes;
      at < StateFormat.Bytes;
      at += StateRecord.bytes
    ) {
      if (this.stateFile.readInt32LE(at) !== pid) continue;
      const record = memory.row(StateRecord, at);
      const { seenTicksLow, seenTicksHigh, original, checksum } = record;
      if (checksum === checksumOf(pid, seenTicksLow, seenTicksHigh, original)) return record;
    }
    return undefined;
  }

  /** Its text, or minus the errno. */
  readFile(path: string): string | number {
    if (path === '/proc/meminfo') return `MemTotal: 0 kB\nActive: ${LRU_KB} kB\nInactive: 0 kB\n`;
    if (path === '/proc/vmstat')
      return `nr_free_pages 9\npgscan_direct_throttle ${this.reclaimThrottles}\n`;
    const [, pid, file] = /^\/proc\/(\d+)\/(stat|status)$/.exec(path) ?? [];
    if (file === 'status') return this.statusOf(Number(pid));
    return file === 'stat' && this.names.has(Number(pid)) ? this.statOf(Number(pid)) : -ENOENT;
  }

  private statOf(pid: number): string {
    const fields = Array<string | number>(50).fill(0);
    fields[0] = this.states.get(pid) ?? 'S';
    fields[6] = TaskFlag.Kthread;
    fields[19] = this.startTicks.get(pid) ?? 0;
    fields[36] = this.cpus.get(pid) ?? 0;
    return `${pid} (${this.names.get(pid)}) ${fields.join(' ')}\n`;
  }

  /** Every id that is no kernel thread's is a task's. A user of -1 is unknown. */
  private statusOf(tid: number): string {
    const name = this.names.get(tid) ?? this.taskNames.get(tid) ?? `task-${tid}`;
    const state = this.states.get(tid) ?? 'S';
    const uid = this.uids.get(tid) ?? 0;
    const short = name.slice(0, NameBytes.Short - 1);
    return [
      `Name:\t${short.replaceAll('\\', '\\\\').replaceAll('\n', '\\n')}`,
      `State:\t${state}`,
      `Tgid:\t${tid}`,
      ...(uid < 0 ? [] : [`Uid:\t${uid}\t${uid}\t${uid}\t${uid}`]),
      ...(this.names.has(tid) || state === 'Z' ? [] : ['VmPeak:\t8 kB']),
      '',
    ].join('\n');
  }
}
