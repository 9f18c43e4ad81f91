/** Reads a daemon again and again, since it keeps only so much. */
import { allowedCpus } from '../../kernel/cpu-lists';
import type { IncidentsReply } from '../../protocol/control';
import type { Needs } from '../../protocol/needed';
import { ask } from '../client';
import type { SeenTask } from './delay-forecast';
import { DelayWindow } from './delay-window';

/** A task that has just exited has no name any more. */
const isNamed = ({ name }: { name: string }): boolean => name !== '';

export class Listener {
  readonly window: DelayWindow;
  readonly seen = new Map<number, SeenTask>();
  readonly spinners = new Set<string>();
  readonly notes = new Set<string>();
  /** The most at one time. `seen` has only those that a status names. */
  taskCount = 0;
  needs: Needs | null = null;
  private tasksReadMs = 0;

  /** What `first` holds is from before the audit. */
  constructor(
    readonly first: IncidentsReply,
    private readonly socketPath?: string,
  ) {
    this.window = new DelayWindow(first);
  }

  async readDelays(): Promise<void> {
    const reply = await ask({ query: 'incidents' }, this.socketPath);
    this.window.add(reply);
    const { daemon, thresholdUs } = this.first;
    if (reply.daemon.pid !== daemon.pid)
      this.notes.add('The daemon was restarted during the audit, and recorded nothing meanwhile.');
    if (reply.thresholdUs !== thresholdUs)
      this.notes.add("The daemon's threshold was changed during the audit.");
    for (const { summary } of reply.daemon.problems ?? [])
      this.notes.add(`The recorder had a problem: ${summary}.`);
  }

  async readTasks(): Promise<void> {
    const { tasks, taskCount, spinners = [] } = await ask({ query: 'status' }, this.socketPath);
    this.taskCount = Math.max(this.taskCount, taskCount);
    for (const task of this.seen.values()) task.toMs = Math.min(task.toMs, this.tasksReadMs);
    this.tasksReadMs = Date.now();
    for (const { name } of spinners.filter(isNamed)) this.spinners.add(name);
    for (const { tid, name, priority } of tasks.filter(isNamed)) {
      const { cpus = allowedCpus(tid), fromMs = this.tasksReadMs } = this.seen.get(tid) ?? {};
      this.seen.set(tid, { tid, name, priority, cpus, fromMs, toMs: Infinity });
    }
    this.needs = await ask({ query: 'needs' }, this.socketPath);
  }
}
