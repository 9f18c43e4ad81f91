/** Compiles the configuration and the map of disks into words, so that the reactor needs no strings. */
import { wrappingSum } from '../small';
import { housekeepingCpus, maskOf, onlineCpus } from '../kernel/cpus';
import type { Scan } from '../kernel/scan-types';
import { cpuOf, Kind, kindOf, nameBytes } from '../kernel/thread-kind';
import { hasCgroupPatterns, needsCgroups } from './cgroup-rules';
import { Ppm } from '../policy/equations';
import { Match } from '../policy/rules';
import type { Settings } from './settings';
import { POLICIES, THREAD_CLASSES } from './names';
import { Config, Disks, ImageWords, Pattern } from '../tables/image-layout';

const sorted = (values: Iterable<number>): number[] => [...Int32Array.from(values).sort()];
/** As the reactor reads them. */
const sortedUsers = (uids: number[]): number[] => sorted(uids.map((uid) => wrappingSum(uid, 0)));

function addList(image: number[], list: number, items: number[], itemWords = 1): void {
  image[list] = image.length;
  image[list + 1] = items.length / itemWords;
  for (const item of items) image.push(item);
}

function addPattern(image: number[], glob: string, values: number[]): number[] {
  const text = Buffer.from(glob);
  const words = new Int32Array(Math.ceil(text.length / 4));
  text.copy(new Uint8Array(words.buffer));
  const start = image.length * 4;
  image.push(...words);
  return [start, start + text.length, ...values];
}

/** The CPUs to pin the reactor to. None when it has nothing to avoid. */
export function reactorCpus({ daemonCpus, leaveAloneCpus }: Settings): number[] {
  if (daemonCpus.length > 0) return daemonCpus;
  const housekeeping = housekeepingCpus();
  const allowed = housekeeping.filter((cpu) => !leaveAloneCpus.includes(cpu));
  const cpus = allowed.length > 0 ? allowed : housekeeping;
  return cpus.length < onlineCpus().length ? cpus : [];
}

export function compileConfig(settings: Settings, cpus: number[]): Int32Array {
  const { includeTasks: included, ignoreTasks: ignored, relief } = settings;
  const image = Array<number>(Config.Words).fill(0);
  image[Config.Policy] = POLICIES.indexOf(settings.policy);
  image[Config.Ceiling] = settings.ceiling;
  image[Config.ReactorPriority] = settings.daemonPriority;
  image[Config.BudgetPercent] = settings.budgetPercent;
  image[Config.BudgetPeriodUs] = settings.budgetPeriodMs * 1000;
  image[Config.ReliefSliceUs] = relief.enabled ? relief.sliceUs : 0;
  image[Config.ReliefDelayUs] = relief.delayMs * 1000;
  image[Config.ReliefPermille] = Math.round(relief.sharePercent * 10);
  image[Config.IsDebug] = Number(settings.logLevel === 'debug');
  image[Config.ScansTasks] = Number(settings.policy === 'weighted' || needsCgroups(settings));
  image[Config.Required] =
    (included.names.length > 0 ? Match.IncludedName : 0) |
    (hasCgroupPatterns(included) ? Match.IncludedCgroup : 0) |
    (included.users.length > 0 ? Match.IncludedUser : 0);
  THREAD_CLASSES.forEach((name, id) => {
    if (settings.classes[name])
      image[Config.Weights + id] = Math.round(settings.weights[name] * Ppm.One);
  });
  addList(image, Config.IncludedUsers, sortedUsers(included.users));
  addList(image, Config.IgnoredUsers, sortedUsers(ignored.users));
  addList(image, Config.LeaveAloneCpus, sorted(settings.leaveAloneCpus));
  addList(image, Config.ReliefCpus, sorted(relief.cpus));
  addList(image, Config.CpuMask, [...maskOf(cpus)]);

  const rules = settings.threadRules.flatMap(({ name, neverTouch, floor, cap, idle }) =>
    addPattern(
      image,
      name,
      [neverTouch, floor, cap, idle].map((value) => Number(value ?? -1)),
    ),
  );
  addList(image, Config.Rules, rules, Pattern.Words);
  const names = (globs: string[], match: Match): number[] =>
    globs.flatMap((glob) => addPattern(image, glob, [match, -1, -1, -1]));
  const patterns = [
    ...names(included.names, Match.IncludedName),
    ...names(ignored.names, Match.IgnoredName),
  ];
  addList(image, Config.TaskPatterns, patterns, Pattern.Words);
  return Int32Array.from(image);
}

/** For each disk, the pids of its IRQ threads, and of ksoftirqd on the CPUs that take its interrupts. */
export function completersOf({ threads, disks }: Scan): Map<number, number[]> {
  const ksoftirqds = threads
    .map(({ pid, name }) => ({ pid, name: nameBytes(name) }))
    .filter(({ name }) => kindOf(name, 0, 0) === Kind.Ksoftirqd);
  const on = (cpus: number[]): number[] =>
    ksoftirqds.filter(({ name }) => cpus.includes(cpuOf(name, 0))).map(({ pid }) => pid);
  return new Map(
    disks.map(({ dev, irqs }) => [
      dev | 0,
      [...new Set([...irqs.flatMap((irq) => irq.threads), ...irqs.flatMap((irq) => on(irq.cpus))])],
    ]),
  );
}

export function compileDisks(scan: Scan): Int32Array {
  const completers = completersOf(scan);
  const irqs = scan.disks.flatMap((disk) => disk.irqs);
  const shared = new Set(irqs.flatMap((irq) => (irq.shared ? irq.threads : [])));
  const ownLines = new Set(irqs.flatMap((irq) => irq.threads).filter((pid) => !shared.has(pid)));

  const image = Array<number>(Disks.Words).fill(0);
  addList(image, Disks.OwnLines, sorted(ownLines));
  const mainDisks = new Map(
    scan.disks.flatMap(({ dev, controllerThreads = [] }) =>
      controllerThreads.map((pid) => [pid, dev]),
    ),
  );
  const controllerThreads = sorted(mainDisks.keys()).slice(0, ImageWords.Disks / 32);
  addList(image, Disks.ControllerThreads, controllerThreads);
  for (const pid of controllerThreads) image.push(mainDisks.get(pid) ?? 0);
  const devices = sorted(completers.keys()).slice(0, ImageWords.Disks / 4);
  addList(image, Disks.Devices, devices);
  const lists = image.length;
  for (let left = devices.length; left > 0; left--) image.push(0, 0);
  devices.forEach((device, index) => {
    const pids = completers.get(device) ?? [];
    // A disk that does not fit is served by the thread that is seen to complete its I/O.
    if (image.length + pids.length <= ImageWords.Disks) addList(image, lists + index * 2, pids);
  });
  return Int32Array.from(image);
}
