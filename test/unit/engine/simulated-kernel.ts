import { Packed, type Setting } from '../../../src/kernel/setting';
import { type Listen, NameBytes, Signal, type System } from '../../../src/kernel/system';
import { nameBytes } from '../../../src/kernel/thread-kind';
import { Message, type Notice } from '../../../src/protocol/messages';
import { emptyState, parseState, type StateRecord } from '../../../src/restore/state-file';
import { SPARE_BITS, wrappingSum } from '../../../src/small';

export const LRU_KB = 100_000;
/** Close to where the clock wraps, so that every test crosses that point. */
const START_US = 2 ** (31 - SPARE_BITS) - 300_000;

/** The kernel's side of a Simulation. */
export class SimulatedKernel implements System {
  /** For threads and tasks alike. */
  readonly settings = new Map<number, Setting>();
  /** Of the kernel threads. */
  readonly ioPriorities = new Map<number, number>();
  readonly names = new Map<number, string>();
  readonly taskNames = new Map<number, string>();
  readonly uids = new Map<number, number>();
  /** The letters that /proc gives, where they matter. */
  readonly states = new Map<number, string>();
  /** Where the kernel threads are that their names do not bind. */
  readonly cpus = new Map<number, number>();
  /** What the reactor has sent to the service. */
  readonly notices: { notice: Notice; pid: number; value: number }[] = [];
  readonly changes: { pid: number; setting: Setting; atUs: number }[] = [];
  readonly stateFile = emptyState('boot');
  clockUs = START_US;
  cpuClockUs = 0;
  /** The reactor reads the clock after each step, so this is what a step costs. */
  stepUs = 0;
  onWait: System['wait'] = () => 0;

  nowUs(): number {
    this.cpuClockUs = wrappingSum(this.cpuClockUs, this.stepUs);
    return (this.clockUs = wrappingSum(this.clockUs, this.stepUs));
  }

  cpuUs(): number {
    return this.cpuClockUs;
  }

  readBootTicks(into: Int32Array, at: number): void {
    into.fill(0, at, at + 2);
  }

  wait(listen: Listen, timeoutUs: number): number {
    return this.onWait(listen, timeoutUs);
  }

  takeSignal(): Signal {
    return Signal.None;
  }

  send(message: Int32Array): boolean {
    const [pid, value] = message.subarray(Message.Values);
    this.notices.push({ notice: message[Message.Kind], pid, value });
    return true;
  }

  receive: System['receive'] = () => 0;

  tellSystemd(): void {}

  settingOf(pid: number): Setting {
    return this.settings.get(pid) ?? Packed.Gone;
  }

  niceOf(): number {
    return 0;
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

  recordOf(pid: number): StateRecord | undefined {
    return parseState(Buffer.from(this.stateFile))?.records.find((record) => record.pid === pid);
  }

  moveOwnThread(): number {
    return -1;
  }

  readName(pid: number, into: Uint8Array, at: number): boolean {
    const name = this.names.get(pid);
    if (name !== undefined) into.set(nameBytes(name), at);
    return name !== undefined;
  }

  isPidReused(): boolean {
    return false;
  }

  stateOf(pid: number): number {
    return (this.states.get(pid) ?? 'S').charCodeAt(0);
  }

  isBlocked(tid: number): boolean {
    return this.states.get(tid) === 'D';
  }

  cpuOf(pid: number): number {
    return this.cpus.get(pid) ?? 0;
  }

  readTask(tid: number, into: Uint8Array, at: number): number {
    if (this.names.has(tid) || this.states.get(tid) === 'Z') return 0;
    const name = this.taskNames.get(tid) ?? `task-${tid}`;
    into.set(nameBytes(name.slice(0, NameBytes.Short - 1)), at);
    return tid;
  }

  uidOf(tid: number): number {
    return this.uids.get(tid) ?? 0;
  }

  lruKb(): number {
    return LRU_KB;
  }

  takeUnreadable(): boolean {
    return false;
  }
}
