/** What the reactor hands the service: descriptors, and JSON. Their other messages are in core/tables/message-terms.ts. */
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
  /** A socket to the shell that starts a successor. A dry run has none. */
  launcherFd?: number;
  /** Descriptors by path: see kernel/shortcuts.ts. */
  shortcuts?: Record<string, number>;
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
  /** Another daemon is running, and has the sockets until it has handed over. */
  isSuccessor?: boolean;
}

/** Each follows a Notice.Json. The first is a `Start`. */
export type JsonMessage =
  | Start
  /** Held back until `Ready`, so that a start that fails says one thing only. */
  | { type: 'started'; lines: LogLine[]; nodeFault: string | null; unreadable: [string, string][] }
  | { type: 'handed-over' }
  | { type: 'log'; lines: LogLine[] };
