/** The recorder's rows among the feed's tables. A feed writes them, and only the service reads them. */
import { DelayCause, Doing } from './incident-terms';

@unmanaged
export class Recorder {
  /** The last `serial` that was given out, and how many of the latest records have been written. */
  serials!: u32;
  latest!: u32;
  /** How long tasks have waited for threads that only a boost for another task had put in front of them. */
  boostCostUs!: i64;
}

/** A thread that has a part in an incident, or has had a CPU. */
@unmanaged
export class Party {
  /** 0: nobody, or the idle task. */
  pid!: i32;
  /** 0 for a kernel thread. */
  tgid!: i32;
  /** The task for which kprio had raised it, or 0. */
  raisedFor!: i32;
  /** The real-time priority that it had, and that it would have had without kprio. */
  priority!: u8;
  defaultPriority!: u8;
  /** It has no real-time policy of its own. */
  isOrdinary!: bool;
  /** It got the CPU although a real-time thread could have run. */
  isInThrottle!: bool;
  nameStart!: u64;
  nameEnd!: u64;
  /** When it had the CPU or, for the starved thread, waited for one. */
  fromUs!: i64;
  toUs!: i64;
}

/** One incident. Its parties are at its index times Role.Roles. */
@unmanaged
export class DelayRecord {
  /** Each incident has its own. It is 0 while the record is being written. */
  serial!: u32;
  cause!: DelayCause;
  beganUs!: i64;
  delayUs!: i64;
  /** The starved thread's work function. */
  workFunction!: u64;
  runnerRanUs!: u32;
  cpu!: i32;
  /** What the task waited for or, with a starved thread, what that works for. */
  disk!: i32;
  doing!: Doing;
  holderInherits!: bool;
}

/** The incidents of one task with one cause and one culprit. Its buckets are at its index times RecorderLimit.Buckets. */
@unmanaged
export class DelayTally {
  /** The serial of its first incident. A new one means that the counts have begun again. */
  firstSerial!: u32;
  tid!: i32;
  cause!: DelayCause;
  /** A pid or a disk. */
  culprit!: i32;
  totalUs!: i64;
  lastUs!: i64;
  /** When the last of them that is among the latest records began, and its length. */
  listedUs!: i64;
  listedDelayUs!: i64;
}
