/**
 * The configuration and the map of disks, as the service compiles them for the core. Each begins
 * with its row. A _list_ is the offset, in bytes from there, of a count that its items follow.
 */
import { PolicyId } from '../policy/terms';

@unmanaged
export class Config {
  policy!: PolicyId;
  ceiling!: i32;
  reactorPriority!: i32;
  budgetPercent!: i32;
  budgetPeriodUs!: i64;
  /** The first is 0 while relief is off. */
  reliefSliceUs!: i64;
  reliefDelayUs!: i64;
  reliefPermille!: i32;
  thresholdUs!: i32;
  isDebug!: bool;
  /** A new task's size or cgroup bears on a priority. */
  scansTasks!: bool;
  /** The Match bits of the `include` lists that are not empty. */
  required!: i32;
  /** A list: for each class, its weight in millionths, or 0 if it is off. */
  weights!: i32;
  /** Sorted lists. */
  includedUsers!: i32;
  ignoredUsers!: i32;
  thresholdUsers!: i32;
  leaveAloneCpus!: i32;
  reliefCpus!: i32;
  /** A list: for each of `thresholdUsers`, the number of the last `[[thresholds]]` rule that has it. */
  usersRules!: i32;
  /** A list: 0 for a task that matches no such rule, and then each rule's threshold. */
  thresholds!: i32;
  /** A list of the words of the reactor's CPU mask. None: any CPU. */
  cpuMask!: i32;
  /** Lists of the offsets of Patterns. */
  rules!: i32;
  taskPatterns!: i32;
}

/** A `[[threads]]` rule, or a pattern for tasks' names. -1 leaves a value as it is. */
@unmanaged
export class Pattern {
  /** The offset of its text, which ends at a zero. */
  glob!: i32;
  /** For tasks: the Match bit that it gives, and the number of its `[[thresholds]]` rule. Or 0. */
  match!: i32;
  thresholdRule!: i32;
  neverTouch!: i32;
  floor!: i32;
  cap!: i32;
  idle!: i32;
}

@unmanaged
export class DiskMap {
  /** A sorted list of each disk's dev_t, and one of as many lists: the pids that complete its I/O. */
  devices!: i32;
  completers!: i32;
  /** A sorted list of those that are dm, md, loop or the like. */
  stacked!: i32;
  /** A sorted list of the IRQ threads whose line serves one disk alone. */
  ownLines!: i32;
  /** A sorted list of the IRQ threads of storage controllers, and one of each thread's main disk. */
  controllerThreads!: i32;
  controllerDisks!: i32;
}
