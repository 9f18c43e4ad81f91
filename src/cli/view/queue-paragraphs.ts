/** What `explain` says of a task's waits in a stacked disk's queue. */
import type { DiskQueue } from '../explain-queues';
import { type Screen, wrap } from './terminal-text';
import { describeDuration } from './words';

const CRYPT_CURE =
  "dm-crypt's options no_read_workqueue and no_write_workqueue do away with that queue. " +
  'cryptsetup refresh takes them as --perf-no_read_workqueue and --perf-no_write_workqueue.';
const OTHER_CURE = 'Keep bulk I/O off that disk, or limit it with io.max.';

export function queueParagraphs(screen: Screen, queues: DiskQueue[] = []): string[][] {
  return queues.flatMap(({ driver, devices, longestWaitUs, isBehindOthers }) => {
    if (!isBehindOthers && driver !== 'dm-crypt') return [];
    const where = devices.length > 0 ? ` for ${devices.join(' or ')}` : '';
    const wait = `A request waited ${describeDuration(longestWaitUs)} in ${driver}'s queue${where}`;
    const cause = isBehindOthers
      ? ', behind earlier ones. The order of that queue is at fault, and no priority changes it.'
      : '.';
    return [wrap(screen, `${wait}${cause} ${driver === 'dm-crypt' ? CRYPT_CURE : OTHER_CURE}`)];
  });
}
