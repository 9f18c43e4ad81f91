/** The audit and its recorder compete with kernel threads, as any ordinary process does. */
import { fieldOf, readRecord, readValue } from '../../kernel/files';
import { count } from '../view/words';
import type { DelayGroup } from './audit-terms';
import { hogOf } from './delay-forecast';

/** Node's helper threads keep the name `node`, so the process's name decides. */
function isOwn(tid: number, root: string): boolean {
  const tgid = fieldOf(readRecord(`${root}/proc/${tid}/status`) ?? '', 'Tgid');
  return tgid !== '' && /^kprio(-audit|-service)?$/.test(readValue(`${root}/proc/${tgid}/comm`));
}

export function noteOwnLoad(groups: DelayGroup[], root = ''): string[] {
  const caused = groups.reduce((sum, group) => {
    const hog = hogOf(group.example);
    return hog?.priority === 0 && isOwn(hog.tid, root) ? sum + group.count : sum;
  }, 0);
  if (caused === 0) return [];
  return [
    `The audit's own processes were in the way in ${count(caused, 'delay')}, as any busy process can be.`,
  ];
}
