import type { ScannedTask } from '../kernel/scan-types';
import { needsCgroups } from '../protocol/cgroup-rules';
import type { Settings } from '../protocol/settings';

export const REFRESH_MS = 2000;

/**
 * No event tells of a task's resident size, or of its move to another cgroup. While a priority
 * hangs on either, this reads them again and again, for the processes known to have tasks.
 */
export class TaskWatch {
  private processes = new Set<number>();
  private cgroups = new Map<number, string>();
  private timer: NodeJS.Timeout | null = null;

  constructor(
    private readonly read: (processes: number[]) => ScannedTask[],
    private readonly deliver: (tasks: ScannedTask[]) => void,
    private readonly settings: () => Settings,
  ) {}

  /** `known` are the reactor's processes. Some may have no real-time thread just now. */
  follow(found: ScannedTask[], known: number[]): void {
    this.processes = new Set([...known, ...found.map(({ tgid }) => tgid)]);
    this.cgroups = new Map(found.map(({ tid, cgroup }) => [tid, cgroup]));
    this.schedule();
  }

  private schedule(): void {
    const settings = this.settings();
    const isNeeded = settings.policy === 'weighted' || needsCgroups(settings);
    if (isNeeded && this.processes.size > 0) {
      this.timer ??= setTimeout(() => this.refresh(), REFRESH_MS);
    }
  }

  private refresh(): void {
    this.timer = null;
    const tasks = this.read([...this.processes]);
    const moved = tasks.filter(({ tid, cgroup }) => this.cgroups.get(tid) !== cgroup);
    this.cgroups = new Map(tasks.map(({ tid, cgroup }) => [tid, cgroup]));
    // Even with the same sizes, since rt_page_ratio also hangs on everyone else's memory.
    const sizes = this.settings().policy === 'weighted' ? onePerProcess(tasks) : [];
    const news = new Set([...moved, ...sizes]);
    if (news.size > 0) this.deliver([...news]);
    this.schedule();
  }
}

/** The reactor reads these at the top priority, and a process's threads all have the same size. */
export const onePerProcess = (tasks: ScannedTask[]): ScannedTask[] => [
  ...new Map(tasks.map((task) => [task.tgid, task])).values(),
];
