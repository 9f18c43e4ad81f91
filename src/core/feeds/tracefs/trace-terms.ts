/** What the core, the start and the kernel's filters agree on. Node runs this file too. */
import { Bytes } from '../../memory/table';
import { hasPrefix } from '../../memory/text';

/** What a tracepoint's records are taken for. The comments list their fields, in the dispatcher's order. */
export const enum RecordKind {
  /** Not one of ours. */
  None,
  /** Pid, priority and state of the thread that leaves; pid and priority of the next; the first one's name. */
  Switch,
  /** Pid, priority. */
  Waking,
  /** The pid of a lock's holder, its old and new priority. */
  Inheritance,
  /** Pid, the new CPU. */
  Migration,
  /** Pid, name. */
  Birth,
  Rename,
  /** Pid. */
  Exit,
  /** Work item, function, the pool's CPU, the workqueue's name. */
  QueueWork,
  /** Work item, function. */
  StartWork,
  EndWork,
  /** Device, first sector, sectors. */
  QueueBio,
  CompleteRequest,
  CompleteBio,
  /** Timer, expiry. */
  TimerStart,
  /** Vector. */
  Softirq,
  /** The backing device's name, inode, page. */
  Dirty,
  /** The backing device's name, inode, state. */
  Visited,
  /** Device, inode. */
  WriteBegin,
  WriteEnd,
  /** The backing device's name. */
  FlushPass,
  /** Device, inode, page, order. */
  CacheAdd,
  CacheDelete,
  Shortage,
  Allocation,
}

/** A record's first word: five bits of type or length, then the nanoseconds since the last. */
export const enum RecordHeader {
  TypeBits = 5,
  TypeMask = 31,
  DeltaBits = 27,
  /** The next word has the length. Types 1 to 28 are themselves the length in words. */
  LongRecord = 0,
  LongestShort = 28,
  Padding = 29,
  TimeExtend = 30,
  TimeStamp = 31,
}

/** Where every kernel puts the fields that all records start with, in bytes. */
export const enum CommonField {
  Type = 0,
  Flags = 2,
  Pid = 4,
  End = 8,
}

export const enum Sample {
  /** The kernel passes on only the pages whose index, or frame number, is a multiple of this. */
  Pages = 16,
}

/** Bits of sched_switch's `prev_state`. With none of them, the thread is still runnable. */
export const enum Sleep {
  Interruptible = 1,
  Uninterruptible = 2,
  Any = 0xff,
}

/** Those whose items are not like the rest. */
export const enum Workqueue {
  Other,
  Writeback,
  Loop,
  /** kblockd, or any on a kernel whose records have no name. */
  Dispatch,
}

export const enum Softirq {
  Hrtimer = 8,
}

/** Whether the filters' patterns let a kernel thread's scheduler records through: see trace-filters.ts. */
export function isCoveredByName(name: Bytes): bool {
  return hasPrefix(name, 0, 'kwor') || hasPrefix(name, 0, 'kthr') || hasPrefix(name, 0, 'irq/');
}

export const enum Epoll {
  Add = 1,
  Delete = 2,
  /** EPOLLIN and EPOLLET. */
  OnEachWrite = 1 | (1 << 31),
  /** The structure is packed on x86-64 alone. Everywhere, it starts with the events and fits in these. */
  EventWords = 4,
}
