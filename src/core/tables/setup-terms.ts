/** The limits and the values of setup-tables.ts. */

/** What the reactor can wait for. Each also means those before it. */
export const enum Listen {
  Signals,
  UrgentEvents,
  Commands,
  LazyEvents,
  Count,
}

/** What systemd is told. */
export const enum Report {
  Alive,
  /** The core adds the time. */
  Reloading,
  Stopping,
  /** The core adds the successor's pid. */
  MainPid,
  /** Add twice the policy's id, and one if the last reload failed. */
  Ready,
  Count = 10,
}

export const enum HeldPath {
  Directory,
  Lock,
  State,
  SpareState,
  /** This daemon's state file, until it takes over. */
  NextState,
  Count,
}

export const enum Room {
  ReportBytes = 160,
  PathBytes = 4096,
  /** A `struct sockaddr_un`. */
  SocketAddressBytes = 110,
  /** SIGHUP, which reloads, and those that stop the daemon. */
  Signals = 4,
  /** For a `uv_signal_t`. */
  SignalHandleWords = 64,
  OwnThreads = 64,
  BpfPrograms = 64,
  /** For Region.Buffers, beside the pages of trace records. */
  BufferBytes = 0x20000,
}

/** Why `run` has returned, unless the kernel has refused it its priority: then it gives that errno. */
export const enum Outcome {
  HandedOver = -2,
  ServiceGone = -1,
  Stopped = 0,
}
