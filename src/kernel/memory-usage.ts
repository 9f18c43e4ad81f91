import { fieldOf, readRecord } from './files';

export interface ReclaimableMemory {
  anonKb: number;
  fileKb: number;
}

/** The active and inactive lists, anon and file together. */
export function readLruKb(root = ''): number {
  const meminfo = readRecord(`${root}/proc/meminfo`) ?? '';
  return kbOf(meminfo, 'Active') + kbOf(meminfo, 'Inactive');
}

/** Asks a live thread, because a leader that has exited reports no memory for its process. */
export function readReclaimable(tgid: number, tid: number, root = ''): ReclaimableMemory {
  const status = readRecord(`${root}/proc/${tgid}/task/${tid}/status`) ?? '';
  const anonKb = kbOf(status, 'RssAnon') + kbOf(status, 'RssShmem');
  // VmLck is a virtual size, and does not say which kind it covers. Anon is the usual one.
  const lockedKb = kbOf(status, 'VmLck');
  const lockedAnonKb = Math.min(anonKb, lockedKb);
  return {
    anonKb: anonKb - lockedAnonKb,
    fileKb: Math.max(0, kbOf(status, 'RssFile') - (lockedKb - lockedAnonKb)),
  };
}

function kbOf(text: string, key: string): number {
  return parseInt(fieldOf(text, key), 10) || 0;
}
