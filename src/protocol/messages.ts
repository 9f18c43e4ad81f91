/**
 * What the reactor (real-time) and the service (normal priority) say to each other over their
 * socket. Every message is 32 words, and starts with its kind. The service exits when the socket closes.
 */
import type { Switches } from '../kernel/trace-switches';
import type { FeedChoice, FeedName, Settings } from './settings';
import type { PolicyName } from './names';

/** The service's descriptors. */
export const enum Fd {
  Channel = 3,
  /** /proc/kallsyms, opened with the capability that the service lacks. */
  Kallsyms,
  EngineTables,
  FeedTables,
}

export const enum Message {
  Kind,
  /** Up to seven numbers. */
  Values,
  /** 64 bytes. */
  Name = 8,
  Words = 32,
  Bytes = Words * 4,
  /** In a part of an image, after its offset. */
  Part = 2,
}

/** From the service. The comments list the values. */
export const enum Command {
  /** Offset. The rest of the message is a part of the next image. */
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
}

/** From the reactor. Those before `Unreadable` are sent again until they fit. Others can be dropped. */
export const enum Notice {
  /** Length. That many bytes of a `Letter` follow. Sent only while the reactor is not real-time. */
  Letter,
  /** Until then `status` reports that the daemon is starting. */
  Ready,
  ScanTasks,
  ScanAll,
  /** SIGHUP. */
  Reload,
  /** The lists behind the tracefs feed's filters have changed. */
  Filters,
  /** Pid, ProcFile, errno. */
  Unreadable,
  /** Pid, and when its sleep began. It asks what that sleep is for. */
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

export type LogLevel = Settings['logLevel'];
export type LogFields = Record<string, string | number | boolean>;
export type LogLine = [LogLevel, string, LogFields];

/** The flags of `kprio run`. They outrank the files, also after a reload. */
export interface RunFlags {
  config?: string;
  policy?: PolicyName;
  feed?: FeedChoice;
  metrics?: string;
  dryRun?: boolean;
}

/** What the reactor has opened for the service, which has no capability. */
export interface Handed {
  /** Another way to the configuration file. */
  configPath?: string;
  /** A socket that listens on the metrics address. */
  metricsFd?: number;
  /** A socket to the process that reads /proc/TID/wchan, unless systemd runs that. */
  wchanFd?: number;
}

export interface DaemonInfo {
  pid: number;
  dryRun: boolean;
  preemptRt: boolean;
  feed: FeedName;
  /** What this feed cannot see on this kernel, one sentence each. */
  feedGaps: string[];
}

/** What the service needs to rewrite the tracefs feed's filters, and to keep its instances right. */
export interface FilterSetUp {
  /** By tracepoint. */
  paths: Record<string, string>;
  /** The text that each has now. */
  texts: Record<string, string>;
  writebackRescuer: number;
  textFields: string[];
  switches: Switches;
  /** The feed reads the CPUs below this. */
  cpuLimit: number;
}

/** The reactor's files in /run/kprio, as `inodeAt` gives them. A dry run has no state file. */
export interface Held {
  lock?: string;
  state?: { inode: string; bytes: number };
}

export interface Start extends Handed {
  type: 'start';
  flags: RunFlags;
  settings: Settings;
  info: DaemonInfo;
  filters?: FilterSetUp;
  held?: Held;
  /** The feed has a BPF hook on a function. */
  hooksFunction?: boolean;
}

/** As JSON. The first message is a `Start`. */
export type Letter =
  | Start
  /** Held back until `Ready`, so that a start that fails says one thing only. */
  | { type: 'started'; lines: LogLine[]; nodeFault: string | null; unreadable: [string, string][] }
  | { type: 'log'; lines: LogLine[] };
