/** What `explain` and `doctor` say of a task that spins on its input. */
import { HIGHEST_PRIORITY } from '../../core/os/setting';

export const SPINS = 'spins on its input, and so starves the kernel threads that bring it';

/** Null if nothing has to change, since those threads can go one above the task. */
export function cureForSpinner(priority: number, ceiling: number): string | null {
  if (priority < ceiling) return null;
  const raise = priority < HIGHEST_PRIORITY ? `, set ceiling = ${priority + 1} or more` : '';
  return (
    `Those threads cannot go above the task, since the ceiling is ${ceiling}. Run the task at ` +
    `${ceiling - 1} or less${raise}, or move the device's interrupt and workers to another CPU.`
  );
}
