/** The map of the core's memory. The start maps files over some of its regions. */

/** Each begins at its number times REGION_BYTES. A page that is never used costs nothing. */
export const enum Region {
  /** The compiler's own, for the strings. */
  Constants,
  Private,
  /** Private too, for large tables of which only the start is likely to be used. */
  Sparse,
  /** Private too, and unused with eBPF. */
  Tracefs,
  /** Shared with the service and, with eBPF, the kernel. */
  Feed,
  /** Shared with the service. */
  Engine,
  StateFile,
  UrgentRing,
  LazyRing,
  /** All that a system call may point to: see os/libc.ts. It is last, since its size depends on the CPUs. */
  Buffers,
}

export const REGION_BYTES: usize = 8 << 20;

export function startOf(region: Region): usize {
  return <usize>region * REGION_BYTES;
}

/** The parts of a BPF ring buffer within its region. Each starts on a page of any size. */
export const enum RingPart {
  Consumer = 0,
  Producer = 0x10000,
  Data = 0x20000,
  DataBytes = 0x20000,
}
