/** What the tracefs feed cannot see on any kernel. docs/feeds.md has the details. */
export const TRACEFS_GAP =
  'The tracefs feed does not follow a task that spins on its input, polls beside bulk traffic, or ' +
  "waits for the holder of one of the kernel's locks, nor a request through a timer. It sees no " +
  'stalled softirq, and no task that sleeps for free pages. It records no incident of a task ' +
  'that polls, or that its own timer wakes on a busy CPU, and it names no lock, page fault or ' +
  'ordinary process as a cause.';
