/** What the service sends in a rehearsal. */
import { Cast, CAST_NAMES, castPid } from '../../feeds/cast';
import { TaskFlag } from '../../kernel/thread-kind';
import { Match } from '../../policy/rules';
import { defaultSettings, type Settings } from '../../policy/settings';
import {
  configCommands,
  diskCommands,
  encode,
  taskCommand,
  threadCommand,
} from '../../protocol/commands';
import { compileConfig, compileDisks } from '../../protocol/images';
import { Command } from '../../protocol/messages';

export const enum Disk {
  Known = 1,
  Unknown,
}

/** Places in what `writeMail` gives. */
export const enum Mail {
  Scan,
  Defaults,
  Relief = 5,
}

const join = (commands: Buffer[]): Uint8Array => Uint8Array.from(Buffer.concat(commands));

function configWith(changes: Partial<Settings>, cpus: number[] = []): Uint8Array {
  return join(configCommands(compileConfig({ ...defaultSettings(), ...changes }, cpus)));
}

/** Commands that follow a mishap. They are not among the letters, whose number is part of the dice. */
export const MENDING = [encode(Command.ResumeTracing, [1]), encode(Command.RetakeFiles)].map(
  (command) => Uint8Array.from(command),
);

/** A scan first, and then reloads that use every kind of rule between them. */
export function writeMail(): Uint8Array[] {
  const threads = CAST_NAMES.map((name, index) => ({
    pid: castPid(index),
    name,
    flags: name === 'kswapd0' ? TaskFlag.Kswapd : name.startsWith('kworker') ? TaskFlag.Worker : 0,
    cpu: -1,
    runnable: index % 2 === 0,
  }));
  const disks = [
    {
      dev: Disk.Known,
      name: '',
      irqs: [
        {
          irq: 0,
          shared: false,
          threads: [Cast.DiskIrq, Cast.SecondDiskIrq].map(castPid),
          cpus: [0],
        },
      ],
      controllerThreads: [castPid(Cast.DiskIrq)],
    },
  ];
  const tasks = [Cast.Waiter, Cast.Zombie].map(castPid).map((tid) =>
    taskCommand(
      {
        tid,
        tgid: tid,
        name: 'task',
        priority: 0,
        cgroup: '',
        anonKb: 30_001,
        fileKb: 1,
        runningOn: 0,
      },
      Match.IncludedCgroup,
    ),
  );
  const { relief } = defaultSettings();
  const none = { users: [], names: [], cgroups: [], units: [] };
  const ruled = configWith(
    {
      logLevel: 'debug',
      budgetPercent: 3,
      threadRules: [
        { name: '*n?l', floor: 40, cap: 45, idle: 2, neverTouch: false },
        { name: 'ktimers/0*', neverTouch: true },
      ],
      includeTasks: { ...none, users: [1, 7, 9, 11], names: Array(9).fill('*') },
      ignoreTasks: { ...none, names: ['task'] },
      leaveAloneCpus: [5],
    },
    [0],
  );
  return [
    join([
      ...threads.map(threadCommand),
      ...tasks,
      ...diskCommands(compileDisks({ threads, disks, tasks: [] })),
      encode(Command.Sleeper, [castPid(Cast.Zombie)]),
      encode(Command.Wait, [castPid(Cast.Zombie), 0, 0]),
      encode(Command.TimersDue, [0]),
      encode(Command.FiltersWritten),
      encode(Command.ScanDone),
    ]),
    configWith({}),
    ruled,
    configWith({ policy: 'weighted' }),
    join([encode(Command.ReloadRefused), encode(Command.FiltersWritten), encode(Command.ScanDone)]),
    configWith({ budgetPercent: 3, relief: { ...relief, enabled: true, cpus: [0, 1] } }),
  ];
}
