import type { Setting } from '../kernel/setting';
import type { Listen, Report, Signal, System } from '../kernel/system';

/**
 * The reactor's one way to a System. V8 compiles a call for the targets that it has seen there, and
 * drops the code when another comes. Only these calls meet both the rehearsal's and the real one.
 */
export class Gateway implements System {
  constructor(private readonly system: System) {}

  nowUs(): number {
    return this.system.nowUs();
  }

  cpuUs(): number {
    return this.system.cpuUs();
  }

  readBootTicks(into: Int32Array, at: number): void {
    this.system.readBootTicks(into, at);
  }

  wait(listen: Listen, timeoutUs: number): number {
    return this.system.wait(listen, timeoutUs);
  }

  takeSignal(): Signal {
    return this.system.takeSignal();
  }

  send(message: Int32Array): boolean {
    return this.system.send(message);
  }

  receive(into: Uint8Array, most: number): number {
    return this.system.receive(into, most);
  }

  tellSystemd(report: Report): void {
    this.system.tellSystemd(report);
  }

  settingOf(pid: number): Setting {
    return this.system.settingOf(pid);
  }

  niceOf(pid: number): number {
    return this.system.niceOf(pid);
  }

  setSetting(pid: number, setting: Setting): number {
    return this.system.setSetting(pid, setting);
  }

  ioPriorityOf(pid: number): number {
    return this.system.ioPriorityOf(pid);
  }

  setIoPriority(pid: number, ioPriority: number): number {
    return this.system.setIoPriority(pid, ioPriority);
  }

  moveOwnThread(index: number, mask: Int32Array): number {
    return this.system.moveOwnThread(index, mask);
  }

  readName(pid: number, into: Uint8Array, at: number): boolean {
    return this.system.readName(pid, into, at);
  }

  isPidReused(pid: number, ticks: Int32Array, at: number): boolean {
    return this.system.isPidReused(pid, ticks, at);
  }

  stateOf(pid: number): number {
    return this.system.stateOf(pid);
  }

  isBlocked(tid: number): boolean {
    return this.system.isBlocked(tid);
  }

  cpuOf(pid: number): number {
    return this.system.cpuOf(pid);
  }

  readTask(tid: number, into: Uint8Array, at: number): number {
    return this.system.readTask(tid, into, at);
  }

  uidOf(tid: number): number {
    return this.system.uidOf(tid);
  }

  lruKb(): number {
    return this.system.lruKb();
  }

  takeUnreadable(into: Int32Array, at: number): boolean {
    return this.system.takeUnreadable(into, at);
  }
}
