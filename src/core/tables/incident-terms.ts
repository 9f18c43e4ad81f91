/** The limits and the values of the recorder's tables. The build gives the BPF programs the same names. */

export const enum RecorderLimit {
  /** The records of the latest incidents. Each tally's worst follows them in the same table. */
  LatestRecords = 256,
  TallyBits = 8,
  Tallies = 256,
  TallyWays = 4,
  /** Each is twice as wide as the one before. */
  Buckets = 16,
  FirstBucketUs = 125,
  /** A repeat that is no worse than its tally's last record gets one of its own only after this long. */
  RecordSpacingUs = 100000,
}

/** In the order of CAUSES. */
export const enum DelayCause {
  CauseUnknown,
  CauseStarved,
  CausePreempted,
  CauseThrottled,
  CausePageFault,
  CauseIo,
  CauseLock,
}

/** In the order of HOLDER_STATES. */
export const enum Doing {
  HolderRuns,
  HolderRunnable,
  HolderAsleep,
  HolderInIo,
  HolderStarved,
}

/** A record has one Party for each. */
export const enum Role {
  Delayed,
  /** What had the CPU instead of the task, or of the thread or holder that the task waited for. */
  Runner,
  /** The task for which kprio had raised the runner. */
  Beneficiary,
  Starved,
  Holder,
  Roles,
}
