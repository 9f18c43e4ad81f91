/** Systems that once showed a fault. They are spelled out, so that no change of the generator loses them. */
import type { System, Task } from './system';

const USUAL = {
  cpus: 1,
  policy: 'adaptive',
  feed: 'ebpf',
  throttling: false,
  ioScheduler: 'none',
  writebackMb: 1,
  lengthMs: 700,
} as const;

/** An ordinary process's encryption, in the pool of workers that a serial task needs. */
export const CRYPT_BESIDE_UART: System = {
  ...USUAL,
  name: 'crypt-beside-uart',
  lengthMs: 400,
  tasks: [
    { work: 'compute', priority: 20, periodMs: 2.9, busyMs: 0.2 },
    { work: 'uart', priority: 60, periodMs: 2 },
    { work: 'bulk', priority: 0, periodMs: 0, disk: 'dm-crypt' },
  ],
};

/** Writeback that nobody waits for has to pass the hog, and not the loop. */
export const WRITEBACK_PAST_LOOP: System = {
  ...USUAL,
  name: 'writeback-past-loop',
  writebackMb: 4,
  tasks: [
    { work: 'compute', priority: 60, periodMs: 5, busyMs: 0.2 },
    { work: 'write', priority: 80, periodMs: 4, disk: 'multi-queue' },
    { work: 'hog', priority: 30, periodMs: 0 },
  ],
};

/** A long job makes the echo's boost look futile, while a poller holds another CPU. */
export const POLLER_ELSEWHERE: System = {
  ...USUAL,
  name: 'poller-elsewhere',
  cpus: 2,
  lengthMs: 1000,
  tasks: [
    { work: 'hog', priority: 90, cpu: 1, periodMs: 0 },
    { work: 'pty', priority: 60, cpu: 0, periodMs: 5 },
    // Each job begins a little later than the last, so that one lands in the middle of an echo.
    { work: 'hog', priority: 70, cpu: 0, periodMs: 35.012, busyMs: 32, activeMs: [350, 770] },
    { work: 'hog', priority: 30, cpu: 0, periodMs: 100, busyMs: 90, activeMs: [770, 960] },
  ],
};

const UNPINNED_TRACEFS = { ...USUAL, feed: 'tracefs', isDaemonUnpinned: true } as const;
const onDisk = (task: Task): Task => ({ ...task, disk: 'multi-queue' });

/** Boosted threads wait behind a poller, and Linux may move an ordinary one to its CPU. */
export const BOOST_BELOW_POLLER: System = {
  ...UNPINNED_TRACEFS,
  name: 'boost-below-poller',
  cpus: 2,
  lengthMs: 1600,
  tasks: [
    { work: 'hog', priority: 99, cpu: 1, periodMs: 0, activeMs: [150, 1450] },
    onDisk({ work: 'direct-read', priority: 69, cpu: 0, periodMs: 30 }),
    onDisk({ work: 'fsync', priority: 0, cpu: 0, periodMs: 40, busyWaits: true }),
    onDisk({ work: 'write', priority: 54, cpu: 1, periodMs: 70, bytes: 131_072 }),
    { work: 'posix-timer', priority: 48, cpu: 1, periodMs: 30 },
    { work: 'timerfd', priority: 28, cpu: 0, periodMs: 20 },
  ],
};

/** The reactor takes the idle CPU for a moment, so an unpinned task stays on the hog's. */
const TIMER_BESIDE_HOG: System = {
  ...UNPINNED_TRACEFS,
  name: 'timer-beside-hog',
  cpus: 2,
  lengthMs: 1600,
  tasks: [
    { work: 'hog', priority: 78, cpu: 1, periodMs: 40, busyMs: 32, activeMs: [150, 1450] },
    { work: 'udp-send', priority: 29, periodMs: 20 },
    { work: 'udp-receive', priority: 0, cpu: 0, periodMs: 20 },
    { work: 'timerfd', priority: 27, cpu: 0, periodMs: 30 },
    { work: 'posix-timer', priority: 9, periodMs: 20 },
    { work: 'timerfd', priority: 65, periodMs: 20 },
  ],
};

/** In rare runs, Linux 6.12's fair server gives a spinning ordinary task far more than its 50 ms. */
const FAIR_SERVER_OVERRUN: System = {
  ...UNPINNED_TRACEFS,
  name: 'fair-server-overrun',
  policy: 'weighted',
  throttling: true,
  lengthMs: 3600,
  tasks: [
    { work: 'hog', priority: 15, periodMs: 0, activeMs: [150, 3450] },
    { work: 'timerfd', priority: 38, periodMs: 13 },
    { work: 'timerfd', priority: 2, periodMs: 30 },
    { work: 'posix-timer', priority: 5, periodMs: 30 },
    { work: 'read', priority: 0, periodMs: 70, busyWaits: true },
    { work: 'touch', priority: 50, periodMs: 40 },
  ],
};

/** A logger's encryption, which nobody waits for, has to stay below a loop. */
export const CRYPT_FOR_LOGGER: System = {
  ...USUAL,
  name: 'crypt-for-logger',
  tasks: [
    { work: 'hog', priority: 40, periodMs: 20, busyMs: 6 },
    { work: 'compute', priority: 45, periodMs: 5, busyMs: 0.2 },
    { work: 'write', priority: 63, periodMs: 20, disk: 'dm-crypt' },
    { work: 'write', priority: 0, periodMs: 5, disk: 'dm-crypt' },
  ],
};

/** A high fsync's encryption stands behind other people's, in a workqueue that takes one item at a time. */
export const FSYNC_BEHIND_CRYPT: System = {
  ...USUAL,
  name: 'fsync-behind-crypt',
  ioScheduler: 'bfq',
  tasks: [
    { work: 'hog', priority: 49, periodMs: 40, busyMs: 20 },
    { work: 'compute', priority: 79, periodMs: 2.9, busyMs: 0.2 },
    { work: 'fsync', priority: 84, periodMs: 40, disk: 'dm-crypt' },
    { work: 'write', priority: 65, periodMs: 4, disk: 'dm-crypt' },
    { work: 'bulk', priority: 0, periodMs: 0, disk: 'dm-crypt' },
  ],
};

/** A raised worker begins someone else's item, while packets keep the tracefs feed behind. */
export const CRYPT_BESIDE_FLOOD: System = {
  ...USUAL,
  name: 'crypt-beside-flood',
  feed: 'tracefs',
  tasks: [
    { work: 'compute', priority: 20, periodMs: 5, busyMs: 0.2 },
    { work: 'pty', priority: 67, periodMs: 5 },
    { work: 'hog', priority: 60, periodMs: 100, busyMs: 28 },
    { work: 'bulk', priority: 0, periodMs: 0, disk: 'dm-crypt' },
    { work: 'udp-send', priority: 0, periodMs: 3.3, packets: 30 },
    { work: 'udp-receive', priority: 0, periodMs: 0, packets: 30 },
  ],
};

/** No priority lies between the hog and the loop. */
export const WRITEBACK_AT_LOOP: System = {
  ...WRITEBACK_PAST_LOOP,
  name: 'writeback-at-loop',
  tasks: WRITEBACK_PAST_LOOP.tasks.map((task) =>
    task.work === 'hog' ? { ...task, priority: 59 } : task,
  ),
};

/** A task reads the encrypted disk to which an ordinary process writes, beside a hog and a poller. */
export const READ_BESIDE_CRYPT: System = {
  ...USUAL,
  name: 'read-beside-crypt',
  cpus: 2,
  feed: 'tracefs',
  ioScheduler: 'bfq',
  tasks: [
    { work: 'hog', priority: 26, cpu: 0, periodMs: 100, busyMs: 70 },
    { work: 'hog', priority: 90, cpu: 1, periodMs: 0 },
    { work: 'direct-read', priority: 42, cpu: 0, periodMs: 20, disk: 'dm-crypt' },
    { work: 'pty', priority: 1, cpu: 0, periodMs: 20 },
    { work: 'bulk', priority: 0, cpu: 0, periodMs: 0, disk: 'dm-crypt' },
  ],
};

/** The item that serves a task's read on a loop device goes on to an ordinary process's writes. */
export const WRITES_AFTER_LOOP_READ: System = {
  ...USUAL,
  name: 'writes-after-loop-read',
  lengthMs: 400,
  tasks: [
    { work: 'compute', priority: 20, periodMs: 2.9, busyMs: 0.2 },
    { work: 'direct-read', priority: 85, periodMs: 5, disk: 'loop' },
    { work: 'bulk', priority: 0, periodMs: 0, disk: 'loop' },
  ],
};

/** The same disk, whose worker shares the CPU with ordinary processes, flushers and two hogs in turn. */
export const READ_ON_BUSY_LOOP: System = {
  ...USUAL,
  name: 'read-on-busy-loop',
  ioScheduler: 'mq-deadline',
  writebackMb: 4,
  tasks: [
    { work: 'hog', priority: 9, periodMs: 100, busyMs: 50 },
    { work: 'hog', priority: 91, periodMs: 23, busyMs: 3 },
    { work: 'compute', priority: 24, periodMs: 2.9, busyMs: 0.2 },
    { work: 'write', priority: 5, periodMs: 13, disk: 'single-queue' },
    { work: 'fsync', priority: 71, periodMs: 70, disk: 'single-queue' },
    { work: 'bulk', priority: 0, periodMs: 0, disk: 'single-queue' },
    { work: 'direct-read', priority: 98, periodMs: 20, disk: 'loop' },
    { work: 'bulk', priority: 0, periodMs: 0, disk: 'loop' },
  ],
};

/** More of other people's encryption stands in front of a read than one period's budget covers. */
export const READ_BEHIND_CRYPT: System = {
  ...USUAL,
  name: 'read-behind-crypt',
  writebackMb: 4,
  tasks: [
    { work: 'hog', priority: 35, periodMs: 100, busyMs: 50 },
    { work: 'hog', priority: 50, periodMs: 23, busyMs: 3 },
    { work: 'direct-read', priority: 0, periodMs: 5, busyWaits: true, disk: 'single-queue' },
    { work: 'direct-read', priority: 53, periodMs: 20, disk: 'dm-crypt' },
    { work: 'bulk', priority: 0, periodMs: 0, disk: 'dm-crypt' },
  ],
};

/** Two tasks raise one pool in turn, one of them through a mutex, and a poller may catch a worker. */
export const MUTEX_ON_CRYPT: System = {
  ...USUAL,
  name: 'mutex-on-crypt',
  cpus: 2,
  throttling: true,
  lengthMs: 1500,
  tasks: [
    { work: 'hog', priority: 90, cpu: 1, periodMs: 0 },
    { work: 'compute', priority: 22, cpu: 0, periodMs: 2.9, busyMs: 0.2 },
    { work: 'write', priority: 0, cpu: 0, periodMs: 13, disk: 'dm-crypt' },
    { work: 'direct-read', priority: 0, cpu: 0, periodMs: 13, busyWaits: true, disk: 'dm-crypt' },
    { work: 'pty', priority: 73, cpu: 0, periodMs: 13 },
    { work: 'mutex', priority: 26, cpu: 0, periodMs: 2, busyMs: 0.2, holder: 0, disk: 'dm-crypt' },
  ],
};

export const NAMED_SYSTEMS = [
  CRYPT_BESIDE_UART,
  WRITEBACK_PAST_LOOP,
  POLLER_ELSEWHERE,
  BOOST_BELOW_POLLER,
  TIMER_BESIDE_HOG,
  FAIR_SERVER_OVERRUN,
  CRYPT_FOR_LOGGER,
  FSYNC_BEHIND_CRYPT,
  CRYPT_BESIDE_FLOOD,
  WRITEBACK_AT_LOOP,
  READ_BESIDE_CRYPT,
  WRITES_AFTER_LOOP_READ,
  READ_ON_BUSY_LOOP,
  READ_BEHIND_CRYPT,
  MUTEX_ON_CRYPT,
];
