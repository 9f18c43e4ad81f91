/**
 * The configuration and the map of disks, as the arrays of words that the service compiles for the
 * reactor. A list is two words: where its items start, and how many there are.
 */

export const enum ImageWords {
  /** Room for the most rules and patterns that a configuration may have, at their longest. */
  Config = 96 * 1024,
  Disks = 32 * 1024,
}

export const enum Config {
  Policy,
  Ceiling,
  ReactorPriority,
  BudgetPercent,
  BudgetPeriodUs,
  /** The first is 0 while relief is off. */
  ReliefSliceUs,
  ReliefDelayUs,
  ReliefPermille,
  IsDebug,
  /** A new task's size or cgroup bears on a priority. */
  ScansTasks,
  /** The Match bits of the `include` lists that are not empty. */
  Required,
  /** For each class, its weight in millionths, or 0 if it is off. */
  Weights,
  /** Sorted lists. */
  IncludedUsers = Weights + 6,
  IgnoredUsers = IncludedUsers + 2,
  LeaveAloneCpus = IgnoredUsers + 2,
  ReliefCpus = LeaveAloneCpus + 2,
  /** The words of the reactor's CPU mask. None: any CPU. */
  CpuMask = ReliefCpus + 2,
  Rules = CpuMask + 2,
  TaskPatterns = Rules + 2,
  Words = TaskPatterns + 2,
}

/** A `[[threads]]` rule, or with `Match` a pattern for tasks' names. -1 leaves a value as it is. */
export const enum Pattern {
  /** In bytes from the start of the image. */
  Start,
  End,
  Match,
  NeverTouch = Match,
  Floor,
  Cap,
  Idle,
  Words,
}

export const enum Disks {
  /** Sorted: each disk's dev_t. As many lists follow them, of the pids that complete each one's I/O. */
  Devices,
  /** Sorted: the IRQ threads whose line serves one disk alone. */
  OwnLines = Devices + 2,
  /** Sorted: the IRQ threads of storage controllers. As many words follow them, each one's main disk. */
  ControllerThreads = OwnLines + 2,
  Words = ControllerThreads + 2,
}
