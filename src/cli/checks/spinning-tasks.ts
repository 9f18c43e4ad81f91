import type { TaskSnapshot } from '../../protocol/snapshot';
import { cureForSpinner, SPINS } from '../view/spin-words';
import { type Finding, problem } from './finding';

/** Those that kprio cannot help. */
export function checkSpinners(spinners: TaskSnapshot[], ceiling: number): Finding[] {
  return spinners.flatMap(({ name, tid, priority }) => {
    const cure = cureForSpinner(priority, ceiling);
    const summary = `${name} (${tid}), at priority ${priority}, ${SPINS}.`;
    return cure ? problem('warn', 'spinner', summary, cure) : [];
  });
}
