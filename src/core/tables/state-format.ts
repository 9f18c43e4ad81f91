/**
 * The state file: each kernel thread's original setting, and the one that kprio gave it.
 *
 * Format 2, in little-endian 32-bit words: a header of 16 (two of magic, the version, the number of
 * records, then the boot id as text), and records of 8: see os/state-file.ts. Format 1 is the same,
 * but its settings never have Packed.ResetOnFork, and its I/O priorities are all 0.
 */
export const enum StateFormat {
  Version = 2,
  HeaderBytes = 64,
  /** One for each thread, and a spare. */
  Records = 4097,
  Bytes = HeaderBytes + Records * 32,
  /** A time has this many bits in its first word. */
  LowTickBits = 30,
  /** In a record's `from`: its `to` is safe without a daemon for a while. No thread has this setting, so older versions pass over it. */
  SafeToKeep = -2,
}

function mix(sum: i32, word: i32): i32 {
  return (<i32>Math.imul(sum ^ (sum >>> 15), 0x2c1b3c6d)) ^ word;
}

export function checksumOf(pid: i32, ticksLow: i32, ticksHigh: i32, original: i32): i32 {
  return <i32>Math.imul(mix(mix(mix(pid, ticksLow), ticksHigh), original), 0x297a2d39);
}
