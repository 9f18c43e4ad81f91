/**
 * What the reactor (real-time) and the service (normal priority) say to each other over their
 * socket. Every message is 32 words, and starts with its kind.
 */

/** Places in a message, in words. */
export const enum Message {
  Kind,
  /** Up to seven numbers. */
  Values,
  /** In a part of a compiled table, after its offset. */
  Part,
  /** 64 bytes. */
  Name = 8,
  Words = 32,
  Bytes = 128,
}

/** The room for each of the tables in compiled-tables.ts. */
export const enum CompiledWords {
  /** Enough for the most rules and patterns that a configuration may have, at their longest. */
  Config = 232 * 1024,
  Disks = 32 * 1024,
}

/** From the service. The comments list the values. */
export const enum Command {
  /** Offset in words. The rest of the message is a part of the next table. */
  ConfigPart = 1,
  DisksPart,
  /** The parts are complete. */
  UseConfig,
  UseDisks,
  ReloadRefused,
  /** Pid, kernel flags, CPU, whether it is runnable; name. */
  Thread,
  /** Tid, tgid, the Match bits of its cgroup or -1, anonymous kB, file kB, the CPU that it runs on or -1; name. */
  Task,
  ScanDone,
  /** The id of any thread that a scan has found in an uninterruptible sleep. */
  Sleeper,
  /** The answer to Notice.Sleeper: its two values, and a Wait. */
  Wait,
  /** A CPU on which a soft timer has been due since before the start. */
  TimersDue,
  /** The tracefs feed's filters are as its lists say. */
  FiltersWritten,
  /** The tracefs feed has missed records. From now on it is to read at least the CPUs below the value. */
  ResumeTracing,
  /** There is a new lock, or a spare state file, to move into. */
  RetakeFiles,
  /** The pid of a successor that stands by. */
  HandOver,
}

/** From the reactor. Those before `Unreadable` are sent again until they fit. Others can be dropped. */
export const enum Notice {
  /** Length. That many bytes of a `JsonMessage` follow. Sent only while the reactor is not real-time. */
  Json,
  /** Until then `status` reports that the daemon is starting. */
  Ready,
  ScanTasks,
  ScanAll,
  /** SIGHUP. */
  Reload,
  /** The lists behind the tracefs feed's filters have changed. */
  Filters,
  /** It is real-time, and waits for the running daemon's lock. */
  StandingBy,
  /** Pid, ProcFile, errno. */
  Unreadable,
  /** Pid, and the low word of when its sleep began. It asks what that sleep is for. */
  Sleeper,
  /** These are lines of the log. Each has a pid, one more value, and a name. */
  NewBase,
  Changed,
  Refused,
  BudgetSpent,
  TaskPriority,
  TaskLeftOut,
  OwnPriorityRefused,
  OwnCpusRefused,
  /** The value is a waiter's id, or 0. Four more follow: CPU, the hog's id and priority, and a Wait. */
  Stall,
}

export const enum ProcFile {
  Stat,
  Status,
  Meminfo,
  Vmstat,
}
