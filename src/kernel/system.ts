import type { Setting } from './setting';

export const enum StateLetter {
  Blocked = 68,
  Runnable = 82,
}

export const enum NameBytes {
  /** What the kernel keeps of any thread's name, with the final zero. */
  Short = 16,
  /** What /proc shows of a kernel thread's. */
  Full = 64,
}

/** What the reactor can wait for. Each also means those before it. */
export const enum Listen {
  Signals,
  UrgentEvents,
  Commands,
  LazyEvents,
}

export const enum Signal {
  None,
  Reload,
  Stop,
}

/** What systemd is told. */
export const enum Report {
  Alive,
  Reloading,
  Stopping,
  /** Add twice the policy's id, and one if the last reload failed. */
  Ready,
}

/**
 * Every call that the reactor makes to the kernel once it has started. None allocates, and only
 * `wait` sleeps. The rehearsal and the tests stand in for it.
 */
export interface System {
  /** Both wrap, every 71 minutes. The second is this thread's CPU time. */
  nowUs(): number;
  cpuUs(): number;
  /** The time since boot in /proc's ticks, as two words: the low 30 bits, then the rest. */
  readBootTicks(into: Int32Array, at: number): void;

  /** Returns a bit for each `Listen` that is ready. */
  wait(listen: Listen, timeoutUs: number): number;
  takeSignal(): Signal;
  /** To the service. Returns false when the socket is full. */
  send(message: Int32Array): boolean;
  /** Returns the number of bytes, 0 when none are waiting, or -1 when the service has gone. */
  receive(into: Uint8Array, most: number): number;
  tellSystemd(report: Report): void;

  /** Packed.Gone when there is no such thread. */
  settingOf(pid: number): Setting;
  niceOf(pid: number): number;
  /** Returns 0, or the errno. A thread that has just gone is no error. */
  setSetting(pid: number, setting: Setting): number;
  /** -1 when unknown. */
  ioPriorityOf(pid: number): number;
  /** Returns as `setSetting` does. */
  setIoPriority(pid: number, ioPriority: number): number;
  /** Moves the daemon's own `index`th thread. Returns 0, the errno, or -1 if there is no such thread. */
  moveOwnThread(index: number, mask: Int32Array): number;

  /** A kernel thread's full name. False if it is exiting, or the pid is anything else. */
  readName(pid: number, into: Uint8Array, at: number): boolean;
  /** Whether the pid has gone to someone else since a kernel thread had it at those ticks. */
  isPidReused(pid: number, ticks: Int32Array, at: number): boolean;
  /** The letter that /proc gives a thread's state, or 0. See StateLetter. */
  stateOf(pid: number): number;
  /** Whether any thread, of a process too, is in an uninterruptible sleep. */
  isBlocked(tid: number): boolean;
  /** The CPU that a kernel thread runs on or waits for, or -1. */
  cpuOf(pid: number): number;
  /** A user task's short name. Returns its tgid, or 0 for any other thread and one that is exiting. */
  readTask(tid: number, into: Uint8Array, at: number): number;
  /** A task's real user id, which a set-user-id program does not change. -1 when unknown. */
  uidOf(tid: number): number;
  /** The active and inactive lists, or 0 when unknown. */
  lruKb(): number;
  /** The last file that could not be read, as its pid, `ProcFile` and errno. Returns whether there was one. */
  takeUnreadable(into: Int32Array, at: number): boolean;
}

export const enum ProcFile {
  Stat,
  Status,
  Meminfo,
}
