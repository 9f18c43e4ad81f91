/** The kernel threads and tasks that the rehearsal plays with. None of them exists. */
import { KTHREADD_PID } from '../kernel/thread-kind';

export const CAST_NAMES = [
  ...[
    'kthreadd',
    'irq/0-disk-with-a-long-name',
    'irq/0-shares-the-line',
    'kworker/u0:0',
    'kworker/u0:1',
  ],
  ...[
    'kworker/0:0H',
    'ksoftirqd/0',
    'kswapd0',
    'journal',
    'kworker/R-writeback',
    'irq_work/0',
    'ktimers/0',
    'irq/0-s-disk',
  ],
];

/** Places in the cast. */
export const enum Cast {
  DiskIrq = 1,
  OtherIrq,
  BoundWorker = 5,
  Journal = 8,
  Timers = 11,
  SecondDiskIrq,
  /** The kernel threads come first, in the order of their names. The rest are tasks. */
  Threads = 13,
  Waiter = 13,
  Hog,
  /** A scan names it, but /proc shows it as exiting. */
  Zombie = 16,
  Size = 17,
}

export function castPid(index: number): number {
  return index === 0 ? KTHREADD_PID : 64 * Cast.Size + index;
}
