/** What the tracefs feed cannot see on any kernel. */
export const TRACEFS_GAP =
  'The tracefs feed does not see a task spin on its input, or poll a device that carries bulk traffic, ' +
  'and does not name the lock that a task waits for.';
