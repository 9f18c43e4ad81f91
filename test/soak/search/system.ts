/** The small random system that a seed stands for. */
import type { FeedName } from '../../../src/protocol/settings';
import type { PolicyName } from '../../../src/protocol/names';
import { Random } from '../../guest/faults/random';

export type Disk = 'single-queue' | 'multi-queue';
export type Work =
  | 'hog'
  | 'direct-read'
  | 'fsync'
  | 'write'
  | 'pty'
  | 'uart'
  | 'timerfd'
  | 'posix-timer'
  | 'udp-send'
  | 'udp-receive'
  | 'read'
  | 'touch';

export interface Task {
  work: Work;
  /** SCHED_FIFO, or 0 for an ordinary task. */
  priority: number;
  /** Free to move without it. */
  cpu?: number;
  /** 0 for a hog that never pauses. */
  periodMs: number;
  /** A periodic hog's part of each period. */
  burstMs?: number;
  disk?: Disk;
  /** Spins between jobs. An ordinary sleeper needs ktimers, which any hog starves. */
  busyWaits?: boolean;
}

export interface System {
  seed: number;
  cpus: number;
  policy: PolicyName;
  feed: FeedName;
  /** Whether normal threads keep their 5% beside a hog, by RT throttling or the fair server. */
  throttling: boolean;
  lengthMs: number;
  tasks: Task[];
}

/** Tasks that share a resource are the ones that can harm each other, so they come in groups. */
const RESOURCES = {
  disk: ['direct-read', 'direct-read', 'fsync', 'write'],
  tty: ['pty', 'pty', 'uart'],
  timer: ['timerfd', 'posix-timer'],
  network: ['udp-receive'],
  memory: ['read', 'touch'],
} as const satisfies Record<string, readonly Work[]>;
type Resource = keyof typeof RESOURCES;

export const shareResource = (a: Task, b: Task): boolean =>
  Object.values<readonly Work[]>(RESOURCES).some(
    (works) => works.includes(a.work) && works.includes(b.work),
  );

/** Hogs leave this much of a CPU between them. At the brink, any small cost stalls a task. */
const MOST_DUTY = 0.8;
/** Throttling works in periods of a second, and a lost turn shows only in a run of several. */
const LENGTH_MS = { throttled: 3600, unthrottled: 1600 };

const chance = (random: Random, percent: number): boolean => random.between(1, 100) <= percent;

/** The ends of the range, and an IRQ thread's 50, get more than their share. */
function drawPriority(random: Random): number {
  return chance(random, 15) ? random.pick([1, 2, 49, 50, 51, 97, 98, 99]) : random.between(1, 99);
}

/** Most stay below the IRQ threads, and on the last CPU, as on a machine that someone has tuned. */
function drawHogs(random: Random, cpus: number): Task[] {
  const count = random.pick([1, 1, 2]);
  return Array.from({ length: count }, (): Task => {
    const priority = chance(random, 60) ? random.between(2, 49) : drawPriority(random);
    const cpu = cpus > 1 ? random.pick([1, 1, 1, 1, 0, undefined]) : undefined;
    const hog: Task = { work: 'hog', priority, cpu, periodMs: 0 };
    if (chance(random, 60)) return hog;
    const periodMs = random.pick([10, 40, 100]);
    return { ...hog, periodMs, burstMs: (periodMs * random.pick([MOST_DUTY, 0.5])) / count };
  });
}

/** What the other tasks are drawn around. */
interface Scene {
  random: Random;
  cpus: number;
  hog: Task;
}

/**
 * What counts is a task's rank beside the hog. Most keep off the hog's CPU, since a task that
 * starves without kprio has nothing to lose.
 */
function drawTask({ random, cpus, hog }: Scene, work: Work): Task {
  const belowHog = random.between(1, hog.priority);
  const priority = random.pick([0, belowHog, drawPriority(random)]);
  const hogCpu = hog.cpu ?? 1;
  const cpu = cpus > 1 ? random.pick([1 - hogCpu, 1 - hogCpu, hogCpu, undefined]) : undefined;
  const isHeavy = ['fsync', 'write', 'read', 'touch'].includes(work);
  const periodMs = random.pick(isHeavy ? [40, 70] : [13, 20, 30]);
  const pacesItself = !['timerfd', 'posix-timer', 'udp-receive'].includes(work);
  const busyWaits = priority === 0 && pacesItself && chance(random, 70);
  return { work, priority, cpu, periodMs, busyWaits };
}

function drawGroup(scene: Scene, resource: Resource): Task[] {
  const { random } = scene;
  if (resource === 'network') {
    const sender = drawTask(scene, 'udp-send');
    return [sender, { ...drawTask(scene, 'udp-receive'), periodMs: sender.periodMs }];
  }
  const queues = chance(random, 65) ? 'single-queue' : 'multi-queue';
  const disk = resource === 'disk' ? queues : undefined;
  const tasks: Task[] = [];
  for (let left = random.between(2, 3); left > 0; left--) {
    const drawn = random.pick<Work>(RESOURCES[resource]);
    // There is one UART, and two readers would take each other's bytes.
    const work = drawn === 'uart' && tasks.some((task) => task.work === 'uart') ? 'pty' : drawn;
    tasks.push({ ...drawTask(scene, work), disk });
  }
  return tasks;
}

export function generateSystem(seed: number): System {
  const random = new Random(`search ${seed}`);
  const cpus = random.pick([1, 2, 2]);
  const policy = random.pick<PolicyName>(['adaptive', 'adaptive', 'weighted', 'max']);
  const feed = random.pick<FeedName>(['ebpf', 'tracefs']);
  const throttling = chance(random, 50);
  const hogs = drawHogs(random, cpus);
  const scene: Scene = { random, cpus, hog: hogs[0] };
  const others: Resource[] = ['tty', 'tty', 'timer', 'network', 'memory'];
  const resources = new Set([
    chance(random, 70) ? 'disk' : random.pick(others),
    random.pick(others),
  ]);
  const tasks = [...hogs, ...[...resources].flatMap((resource) => drawGroup(scene, resource))];
  const isThrottled = throttling && hogs.some(({ periodMs }) => periodMs === 0);
  const lengthMs = isThrottled ? LENGTH_MS.throttled : LENGTH_MS.unthrottled;
  return { seed, cpus, policy, feed, throttling, lengthMs, tasks };
}

/** The same system, with its free hogs where the scheduler might have put them. */
export function withHogsOn(system: System, cpu: number): System {
  const place = (task: Task): Task =>
    task.work === 'hog' ? { ...task, cpu: task.cpu ?? cpu % system.cpus } : task;
  return { ...system, tasks: system.tasks.map(place) };
}
