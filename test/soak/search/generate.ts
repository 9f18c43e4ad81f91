/** The random system that a seed stands for. */
import type { PolicyName } from '../../../src/protocol/names';
import type { FeedName } from '../../../src/protocol/settings';
import { Random } from '../../guest/faults/random';
import {
  needsReclaim,
  type Disk,
  type IoScheduler,
  type System,
  type Task,
  type Work,
} from './system';

/** Tasks that share a resource are the ones that can harm each other, so they come in groups. */
const RESOURCES = {
  disk: ['direct-read', 'direct-read', 'fsync', 'write', 'write'],
  tty: ['pty', 'pty', 'uart'],
  timer: ['timerfd', 'posix-timer'],
  network: ['udp-receive'],
  memory: ['read', 'touch'],
} as const satisfies Record<string, readonly Work[]>;
type Resource = keyof typeof RESOURCES;

/** Throttling works in periods of a second, so beside a lasting hog it needs a longer run. */
const LENGTH_MS = { usual: 700, throttled: 1500 };
/** A task at 99 that never sleeps would keep the daemon itself from its CPU. */
const HIGHEST_HOG = 98;

/** Up to this seed, every task blocks on a request of its own. The tests replay some of those. */
const PLAIN_SEEDS = 30;

/** A length and a period. It drifts through the other tasks' jobs, and so preempts some in the middle. */
const DRIFTING_JOB_MS = [28, 100.015];

const chance = (random: Random, percent: number): boolean => random.between(1, 100) <= percent;

/** The ends of the range, and an IRQ thread's 50, get more than their share. */
function drawPriority(random: Random): number {
  return chance(random, 15) ? random.pick([1, 2, 49, 50, 51, 97, 98, 99]) : random.between(1, 99);
}

/** What the tasks are drawn around. */
interface Scene {
  random: Random;
  cpus: number;
  /** The priority of the main hog, if the system has one. */
  pivot: number;
  disk: Disk;
}

function drawCpu({ random, cpus }: Scene): number | undefined {
  return cpus > 1 ? random.pick([0, 0, 0, 0, 1, undefined]) : undefined;
}

/** The main hog, a task with long jobs above it, and a poller that has the second CPU. */
function drawHogs(scene: Scene): Task[] {
  const { random, cpus, pivot } = scene;
  const hogs: Task[] = [];
  if (chance(random, 75)) {
    const periodMs = random.pick([0, 10, 40, 100, 100]);
    const busyMs = periodMs * random.pick([0.5, 0.7]) || undefined;
    hogs.push({ work: 'hog', priority: pivot, cpu: drawCpu(scene), periodMs, busyMs });
  }
  if (chance(random, 40)) {
    const [busyMs, periodMs] = random.pick([[3, 23], [8, 53], DRIFTING_JOB_MS, DRIFTING_JOB_MS]);
    const priority = random.between(pivot, HIGHEST_HOG);
    hogs.push({ work: 'hog', priority, cpu: drawCpu(scene), periodMs, busyMs });
  }
  if (cpus > 1 && chance(random, 60)) {
    const priority = random.pick([90, HIGHEST_HOG, random.between(2, HIGHEST_HOG)]);
    hogs.push({ work: 'hog', priority, cpu: 1, periodMs: 0 });
  }
  return hogs;
}

/** Short jobs that need no kernel thread, and so have only something to lose. */
function drawLoop(scene: Scene): Task {
  const { random, pivot } = scene;
  const priority = random.between(pivot + 1, Math.min(99, pivot + 30));
  const periodMs = random.pick([2.9, 5]);
  return { work: 'compute', priority, cpu: drawCpu(scene), periodMs, busyMs: 0.2 };
}

/** What counts is a task's rank beside the hog. Those above it are the ones that kprio helps. */
function drawTask(scene: Scene, work: Work): Task {
  const { random, pivot } = scene;
  const [below, above] = [random.between(1, pivot), random.between(pivot + 1, 99)];
  const priority = random.pick([0, below, above, above, drawPriority(random)]);
  const isHeavy = ['fsync', 'read', 'touch'].includes(work);
  const periodMs = random.pick(isHeavy ? [40, 70] : [4, 5, 13, 20]);
  const pacesItself = !['timerfd', 'posix-timer', 'udp-receive'].includes(work);
  const busyWaits = priority === 0 && pacesItself && chance(random, 50);
  return { work, priority, cpu: drawCpu(scene), periodMs, busyWaits };
}

function drawGroup(scene: Scene, resource: Resource): Task[] {
  const { random } = scene;
  if (resource === 'network') {
    const sender = drawTask(scene, 'udp-send');
    return [sender, { ...drawTask(scene, 'udp-receive'), periodMs: sender.periodMs }];
  }
  const disk = resource === 'disk' ? scene.disk : undefined;
  const tasks: Task[] = [];
  for (let left = random.between(1, 2); left > 0; left--) {
    const drawn = random.pick<Work>(RESOURCES[resource]);
    // There is one UART, and two readers would take each other's bytes.
    const work = drawn === 'uart' && tasks.some((task) => task.work === 'uart') ? 'pty' : drawn;
    tasks.push({ ...drawTask(scene, work), disk });
  }
  return tasks;
}

const bursts = (ordinary: Omit<Task, 'work'>, packets: number): Task[] => [
  { ...ordinary, work: 'udp-send', periodMs: 3.3, packets },
  { ...ordinary, work: 'udp-receive', packets },
];

/** Ordinary processes whose work could ride on a boost. */
function drawBulk(scene: Scene): Task[] {
  const { random } = scene;
  const ordinary = { priority: 0, cpu: drawCpu(scene), periodMs: 0 };
  const tasks: Task[] = [];
  if (chance(random, 35))
    tasks.push({ ...ordinary, work: 'bulk', disk: random.pick([scene.disk, 'dm-crypt']) });
  if (chance(random, 20)) tasks.push(...bursts(ordinary, random.pick([10, 30])));
  return tasks;
}

/** Beside a poller, CPU 0 gets a task between the hog and a long job, which few draws give by chance. */
function drawBesidePoller({ random, pivot }: Scene, hogs: Task[]): Task[] {
  const hasPoller = hogs.some(({ cpu, periodMs }) => cpu === 1 && periodMs === 0);
  if (!hasPoller || !chance(random, 40)) return [];
  const priority = random.between(pivot + 1, HIGHEST_HOG - 1);
  const [busyMs, periodMs] = DRIFTING_JOB_MS;
  return [
    { work: 'pty', priority, cpu: 0, periodMs: 5 },
    { work: 'hog', priority: random.between(priority + 1, HIGHEST_HOG), cpu: 0, periodMs, busyMs },
  ];
}

/** Mostly above the hog, where it has something to gain. */
function drawHigh(scene: Scene, work: Work, periodsMs: number[]): Task {
  const { random, pivot } = scene;
  const priority = chance(random, 80) ? random.between(pivot + 1, 99) : drawPriority(random);
  return { work, priority, cpu: drawCpu(scene), periodMs: random.pick(periodsMs) };
}

/** A task that never blocks on its device, mostly beside an ordinary process that floods the same. */
function drawPoller(scene: Scene, waits: Task['waits'], others: Task[]): Task[] {
  const { random } = scene;
  const hasUart = others.some(({ work }) => work === 'uart');
  const work = random.pick<Work>(['udp-ask', 'udp-ask', 'pty', hasUart ? 'pty' : 'uart']);
  const poller = { ...drawHigh(scene, work, [2, 5, 13]), waits };
  if (!chance(random, waits === 'polls' ? 80 : 30)) return [poller];
  const ordinary = { priority: 0, cpu: drawCpu(scene), periodMs: 0 };
  if (work !== 'udp-ask') return [poller, { ...ordinary, work: 'pty' }];
  if (!others.some(needsReclaim))
    return [poller, { ...ordinary, work: 'udp-receive', packets: 4, isFlooded: true }];
  // pktgen would spin above kswapd for ever once it got no memory, with or without kprio.
  return others.some(({ packets }) => packets) ? [poller] : [poller, ...bursts(ordinary, 30)];
}

function drawMutex(scene: Scene): Task[] {
  const { random, pivot, disk } = scene;
  const task = drawHigh(scene, 'mutex', [2, 5, 13]);
  const holder = random.pick([0, random.between(0, Math.min(pivot, task.priority) - 1)]);
  return [{ ...task, holder, disk, busyMs: random.pick([0.2, 5]) }];
}

function drawStackedReader(scene: Scene): Task[] {
  const disk = scene.random.pick<Disk>(['dm-crypt', 'loop']);
  return [
    { ...drawHigh(scene, 'direct-read', [5, 20]), disk },
    { work: 'bulk', priority: 0, cpu: drawCpu(scene), periodMs: 0, disk },
  ];
}

/** A task whose need no wake-up shows, or shows only in part. */
function drawIndirect(scene: Scene, others: Task[]): Task[] {
  return scene.random.pick<() => Task[]>([
    () => drawPoller(scene, 'polls', others),
    () => drawPoller(scene, 'spins', others),
    () => drawMutex(scene),
    () => drawStackedReader(scene),
    () => [],
  ])();
}

export function generateSystem(seed: number): System {
  const random = new Random(`search ${seed}`);
  const cpus = random.pick([1, 1, 1, 2, 2]);
  const policy = chance(random, 75) ? 'adaptive' : random.pick<PolicyName>(['weighted', 'max']);
  const feed = random.pick<FeedName>(['ebpf', 'tracefs']);
  const throttling = chance(random, 50);
  const ioScheduler = random.pick<IoScheduler>(['none', 'mq-deadline', 'bfq']);
  // Most hogs stay below the IRQ threads, as on a machine that someone has tuned.
  const pivot = random.between(2, chance(random, 75) ? 49 : 90);
  const disk = random.pick<Disk>(['single-queue', 'multi-queue', 'dm-crypt']);
  const scene: Scene = { random, cpus, pivot, disk };
  const others: Resource[] = ['tty', 'tty', 'tty', 'timer', 'network', 'memory'];
  const resources = new Set([
    chance(random, 60) ? 'disk' : random.pick(others),
    random.pick(others),
  ]);
  const hogs = drawHogs(scene);
  const tasks = [
    ...hogs,
    ...(chance(random, 85) ? [drawLoop(scene)] : []),
    ...[...resources].flatMap((resource) => drawGroup(scene, resource)),
    ...drawBulk(scene),
  ];
  const isThrottled = throttling && hogs.some(({ periodMs }) => periodMs === 0);
  const lengthMs = isThrottled ? LENGTH_MS.throttled : LENGTH_MS.usual;
  const machine = { cpus, throttling, ioScheduler, writebackMb: random.pick([1, 4]) };
  tasks.push(...drawBesidePoller(scene, hogs));
  if (seed > PLAIN_SEEDS) tasks.push(...drawIndirect(scene, tasks));
  return { name: String(seed), ...machine, policy, feed, lengthMs, tasks };
}
