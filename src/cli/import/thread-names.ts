/** The other tools choose among the threads that exist, so an import looks at this machine's. */
import { globMatches } from '../../core/policy/rules';
import { listNumbered } from '../../kernel/files';
import { isKernelThread, peekProcStat } from '../../kernel/proc-stat';
import { describeThread } from '../../kernel/thread-scan';
import { bytesOfText } from '../../rows/bytes';

export const matches = (glob: string, name: string): boolean =>
  globMatches(bytesOfText(glob), bytesOfText(name));

/** A pattern has no escapes, so `?` is the closest to a star. */
export const asPattern = (name: string): string => name.replaceAll('*', '?');

export function kernelThreadNames(root: string): string[] {
  return listNumbered(`${root}/proc`)
    .sort((a, b) => a - b)
    .flatMap((pid) => {
      const stat = peekProcStat(pid, root);
      return (stat && isKernelThread(stat) && describeThread(pid, stat, root)?.name) || [];
    });
}
