/** What the start hands the core. The build makes the start's writer from this file. */
import { Region } from '../memory/regions';
import { rowIn, tableIn } from '../memory/table';
import { Limit } from './feed-terms';
import { HeldPath, Listen, Report, Room } from './setup-terms';

@unmanaged
export class Setup {
  /** Where the process has mapped Region.Buffers a second time: see os/libc.ts. */
  buffersAlias!: usize;
  longBytes!: i32;
  pageKb!: i32;
  /** The numbers of the system calls that the C library does not wrap. */
  sysBpf!: i32;
  sysSchedGetattr!: i32;
  sysIoprioSet!: i32;

  /** `--dry-run`: the core decides, and changes nothing. */
  observesOnly!: bool;
  /** The same until it takes over: see loop/take-over.ts. */
  standsBy!: bool;
  /** Otherwise another daemon has it. */
  holdsLock!: bool;
  /** Otherwise the kernel keeps the feed's tables, and they are never behind. */
  usesTracefs!: bool;
  /** The feed reports every change of a thread's policy or priority, also while the thread sleeps. */
  seesSettingChanges!: bool;
  /** How many of `bpfPrograms` there are, and which is the hook on changes of priority, or -1. */
  bpfProgramCount!: i32;
  settingHook!: i32;

  /** To the service. */
  channelFd!: i32;
  lockFd!: i32;
  /** Becomes standard error at the take-over, unless it is that already. */
  errorFd!: i32;
  /** For `heldPaths`. O_NOFOLLOW differs between CPUs. */
  heldOpenFlags!: i32;
  /** To systemd, or -1. */
  notifyFd!: i32;
  notifyAddressBytes!: i32;
  /** How often systemd wants to hear from the reactor, or 0. */
  watchdogUs!: i64;
}

/** A `struct pollfd`. */
@unmanaged
export class PollFd {
  fd!: i32;
  events!: u16;
  returnedEvents!: u16;
}

export const setup = rowIn<Setup>(Region.Buffers);
/** In the order of `Listen`. For each of those, `listenEnds` has where its descriptors end. */
export const pollFds = tableIn<PollFd>(Region.Buffers, Limit.Cpus + Listen.Count);
export const listenEnds = tableIn<i32>(Region.Buffers, Listen.Count);
/** libuv's handles. The first word of each is set when its signal has come. */
export const signalHandles = tableIn<i32>(Region.Buffers, Room.Signals * Room.SignalHandleWords);
/** The ids of Node's threads in this process, up to the first 0. */
export const ownThreads = tableIn<i32>(Region.Buffers, Room.OwnThreads);
/** Their descriptors. */
export const bpfPrograms = tableIn<i32>(Region.Buffers, Room.BpfPrograms);
export const notifyAddress = tableIn<u8>(Region.Buffers, Room.SocketAddressBytes);
/** Texts, by Report and by HeldPath. */
export const reports = tableIn<u8>(Region.Buffers, Report.Count * Room.ReportBytes);
export const heldPaths = tableIn<u8>(Region.Buffers, HeldPath.Count * Room.PathBytes);
