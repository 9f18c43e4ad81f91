import { release } from 'node:os';
import type { Kthread, Marks, Task } from '../../generated/rows';
import { priorityIn } from '../core/os/setting';
import { NeedLog } from '../core/tables/need-terms';
import { allowedCpus, onlineCpus } from '../kernel/cpu-lists';
import type { Kept } from '../protocol/incidents';
import {
  type KnownTask,
  lastingName,
  type NeededThread,
  type Needs,
  PASSING_BOOSTS,
} from '../protocol/needed';
import { textInWords } from '../rows/row';
import type { Check } from './checks/checkup';
import type { MappedTables } from './tables/mapped';

/** Of threads, and of tasks. Anyone with a real-time limit can make up names. */
export const MOST_NAMES = 1024;

type Namesake = Pick<KnownTask, 'name' | 'priority'>;

const keyOf = ({ name, priority }: Namesake): string => `${priority} ${name}`;

const threadOf = (row: Marks | Kthread): NeededThread => ({
  name: lastingName(row.name, row.nice),
  defaultPriority: priorityIn(row.base),
  priority: row.neededAt,
  neededBy: row.neededBy,
  passing: PASSING_BOOSTS.filter((_, bit) => row.passing & (1 << bit)),
});

/** Remembers which threads were needed, and which tasks there were, after their rows have gone. */
export class NeedKeeper implements Check {
  private readonly threads = new Map<string, NeededThread>();
  private readonly tasks = new Map<string, KnownTask>();
  private readonly startMs = Date.now();
  /** The priorities of the tasks at the last look, by serial. */
  private present = new Map<number, number>();
  private logged = 0;
  private isComplete = true;

  constructor(
    private readonly tables: MappedTables,
    private readonly root = '',
  ) {}

  check(): void {
    this.readLog();
    const { tasks, header } = this.tables.live;
    const before = this.present;
    this.present = new Map();
    for (const task of tasks.filter(({ priority }) => priority > 0, header.tasksEnd)) {
      this.present.set(task.serial, task.priority);
      if (before.get(task.serial) !== task.priority) this.addTask(task);
    }
  }

  /** The incidents name the hogs, and some tasks that came and went between two checks. */
  report(dryRun: boolean, { incidents, tallies }: Kept): Needs {
    this.check();
    const repeats = tallies.map(({ worst, lastTime }) => ({ ...worst, time: lastTime }));
    for (const { time, task, cause, culprit, holder } of [...incidents, ...repeats]) {
      if (Date.parse(time) < this.startMs) continue;
      const ahead = holder ? holder.behind : culprit;
      this.addNamed(task, false);
      if (ahead?.kind === 'task')
        this.addNamed(ahead, (holder?.state ?? cause) === 'starved-thread');
    }
    return {
      kernel: release(),
      dryRun,
      seconds: Math.round(process.uptime()),
      isComplete: this.isComplete,
      threads: [...this.threads.values()],
      tasks: [...this.tasks.values()],
    };
  }

  private readLog(): void {
    const { needCount, needs, threads, header } = this.tables.live;
    const unread = (from: number): number => (Atomics.load(needCount, 0) - from) | 0;
    const first = this.logged;
    const count = unread(first);
    this.logged = (first + count) | 0;
    for (let back = Math.min(count, NeedLog.Rows); back > 0; back--) {
      const place = this.logged - back;
      const thread = threadOf(needs.at(place & (NeedLog.Rows - 1)));
      // Otherwise the reactor may have been writing over it.
      if (unread(place) < NeedLog.Rows) this.addThread(thread);
    }
    if (unread(first) < NeedLog.Rows) return;
    // The threads that are still there have their marks.
    this.isComplete = false;
    const isMarked = (row: Kthread): boolean => row.neededAt + row.neededBy + row.passing > 0;
    for (const row of threads.filter(isMarked, header.threadsEnd)) this.addThread(threadOf(row));
  }

  private addThread(thread: NeededThread): void {
    const known = this.threads.get(thread.name) ?? thread;
    this.keep(this.threads, thread.name, {
      name: thread.name,
      defaultPriority: Math.min(thread.defaultPriority, known.defaultPriority),
      priority: Math.max(thread.priority, known.priority),
      neededBy: Math.max(thread.neededBy, known.neededBy),
      passing: [...new Set([...known.passing, ...thread.passing])],
    });
  }

  private addNamed({ name, priority }: Namesake, isHog: boolean): void {
    const key = keyOf({ name, priority });
    const known = this.tasks.get(key) ?? { name, priority, cpus: null, isHog };
    if (priority > 0) this.keep(this.tasks, key, { ...known, isHog: isHog || known.isHog });
  }

  private addTask({ tid, priority, entry }: Task): void {
    const name = textInWords(entry?.nameStart ?? 0n, entry?.nameEnd ?? 0n);
    const key = keyOf({ name, priority });
    const known = this.tasks.get(key);
    // One that has just exited has no name any more.
    if (name === '' || known?.cpus === null) return;
    const allowed = allowedCpus(tid, this.root) ?? [];
    const cpus = [...new Set([...(known?.cpus ?? []), ...allowed])];
    const isAnywhere =
      allowed.length === 0 || onlineCpus(this.root).every((cpu) => cpus.includes(cpu));
    this.keep(this.tasks, key, {
      name,
      priority,
      cpus: isAnywhere ? null : cpus,
      isHog: known?.isHog ?? false,
    });
  }

  private keep<T>(all: Map<string, T>, key: string, value: T): void {
    if (all.has(key) || all.size < MOST_NAMES) all.set(key, value);
    else this.isComplete = false;
  }
}
