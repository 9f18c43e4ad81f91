import { collectUnreadable } from '../kernel/files';
import { scanProcesses, takeScan } from '../kernel/scan';
import type { Scan, ScannedTask, ScannedThread } from '../kernel/scan-types';
import { matchCgroup, needsCgroups } from '../protocol/cgroup-rules';
import type { Settings } from '../protocol/settings';
import {
  configCommands,
  diskCommands,
  encode,
  taskCommand,
  threadCommand,
} from '../protocol/commands';
import { compileConfig, compileDisks, completersOf, reactorCpus } from '../protocol/compile';
import { Command } from '../core/tables/message-terms';
import type { Log } from './log';
import type { Problems } from './open-problems';
import { Scanner } from './scanner';
import type { KnownDisks } from './tables/routes';
import { onePerProcess, TaskWatch } from './task-watch';

/** Tells the reactor what only /proc, sysfs and the configuration files can say. */
export class ReactorUpdater {
  readonly scanner: Scanner;
  readonly disks: KnownDisks = { names: new Map(), completers: new Map() };
  private readonly taskWatch: TaskWatch;
  private scansSent = 0;

  constructor(
    private readonly send: (commands: Buffer[]) => void,
    private readonly reactorPid: number,
    private readonly settings: () => Settings,
    /** Those that the reactor knows. Some may have no real-time thread just now. */
    private readonly knownProcesses: () => number[],
    private readonly onKernelThreads: (threads: ScannedThread[]) => void,
    log: Log,
    problems: Problems,
  ) {
    this.scanner = new Scanner(takeScan, (scan) => this.deliver(scan), log, problems);
    this.taskWatch = new TaskWatch(
      (processes) => this.readTasks(processes),
      (tasks) => send(this.taskCommands(tasks)),
      settings,
    );
  }

  /** After a reload. The tasks' cgroups go first, or a task that counts would be left out for a moment. */
  sendSettings(): void {
    const settings = this.settings();
    const tasks = needsCgroups(settings) ? this.readTasks(this.knownProcesses()) : [];
    this.send([
      ...this.taskCommands(tasks),
      ...configCommands(compileConfig(settings, reactorCpus(settings))),
    ]);
  }

  /** Returns what header.scansDone is once the reactor has taken that scan in. */
  scanAll(): number {
    this.scanner.request(true);
    return this.scansSent + 1;
  }

  private deliver(scan: Scan): void {
    this.scansSent++;
    if (scan.threads.length > 0) this.onKernelThreads(scan.threads);
    const tasks = scan.tasks.filter(({ tgid }) => tgid !== this.reactorPid);
    const needsAll = scan.threads.length > 0 || needsCgroups(this.settings());
    const running = tasks.filter(({ runningOn }) => runningOn !== undefined);
    if (scan.disks.length > 0) {
      this.disks.names = new Map(scan.disks.map(({ dev, name }) => [dev | 0, name]));
      this.disks.completers = completersOf(scan);
    }
    this.send([
      ...scan.threads.map(threadCommand),
      ...(scan.disks.length > 0 ? diskCommands(compileDisks(scan)) : []),
      ...this.taskCommands(needsAll ? tasks : [...new Set([...onePerProcess(tasks), ...running])]),
      ...(scan.sleepers ?? []).map((tid) => encode(Command.Sleeper, [tid])),
      ...(scan.timersDue ?? []).map((cpu) => encode(Command.TimersDue, [cpu])),
      encode(Command.ScanDone),
    ]);
    this.taskWatch.follow(tasks, this.knownProcesses());
  }

  private taskCommands(tasks: ScannedTask[]): Buffer[] {
    return tasks.map((task) =>
      taskCommand(task, task.cgroup === '' ? -1 : matchCgroup(this.settings(), task.cgroup)),
    );
  }

  private readTasks(processes: number[]): ScannedTask[] {
    const [tasks, unreadable] = collectUnreadable(() => scanProcesses(processes));
    this.scanner.noteUnreadable(unreadable);
    return tasks;
  }
}
