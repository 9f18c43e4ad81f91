import type { LogLine } from '../protocol/messages';

/** A line for the log if the error is a trap of the core's, such as a null row or a division by zero. */
export function lineForTrap(error: unknown): LogLine | null {
  if (!(error instanceof Error) || error.name !== 'RuntimeError') return null;
  // The module names each function by its file. A small one may have been inlined into its caller.
  const [inFunction = 'unknown', ...callers] = error.stack?.match(/src\/core\/\S+/g) ?? [];
  const fields = { function: inFunction, cause: error.message, callers: callers.join(' < ') };
  return ['error', 'the real-time core has trapped, so the daemon stops: report this line', fields];
}
