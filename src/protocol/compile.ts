/** Compiles the configuration and the map of disks for the core: see core/tables/compiled-tables.ts. */
import { Config, DiskMap, Pattern } from '../../generated/rows';
import { cpuOf, Kind, kindOf } from '../core/os/thread-kind';
import { PPM } from '../core/policy/equations';
import { Match } from '../core/policy/rules';
import { CompiledWords } from '../core/tables/message-terms';
import { housekeepingCpus, maskOf, onlineCpus } from '../kernel/cpu-lists';
import type { Scan } from '../kernel/scan-types';
import { bytesOfText, zeroEnded } from '../rows/bytes';
import { type Row, RowMemory, type RowType } from '../rows/row';
import { UserError } from '../user-error';
import { hasCgroupPatterns, needsCgroups } from './cgroup-rules';
import { POLICIES, THREAD_CLASSES } from './names';
import type { Settings, ThreadRule } from './settings';

const WORD_BYTES = Int32Array.BYTES_PER_ELEMENT;

/** Appends to one table. Lists and texts are known by their offsets, in bytes. */
class TableWriter {
  private readonly words: Int32Array;
  private readonly memory: RowMemory;
  private used = 0;

  constructor(room: CompiledWords) {
    const buffer = new ArrayBuffer(room * WORD_BYTES);
    this.words = new Int32Array(buffer);
    this.memory = RowMemory.whole(buffer);
  }

  get freeWords(): number {
    return this.words.length - this.used;
  }

  addRow<T extends Row>(type: RowType<T>): T {
    return new type(this.memory, this.take(type.bytes / WORD_BYTES));
  }

  addList(items: ArrayLike<number>): number {
    const offset = this.take(1 + items.length);
    this.words[offset / WORD_BYTES] = items.length;
    this.words.set(items, offset / WORD_BYTES + 1);
    return offset;
  }

  addText(text: string): number {
    const bytes = zeroEnded(text);
    const offset = this.take(Math.ceil(bytes.length / WORD_BYTES));
    bytes.copy(new Uint8Array(this.words.buffer), offset);
    return offset;
  }

  finish(): Int32Array {
    return this.words.slice(0, this.used);
  }

  private take(words: number): number {
    if (words > this.freeWords)
      throw new UserError('the rules and patterns are too long in all; shorten or join some');
    const offset = this.used * WORD_BYTES;
    this.used += words;
    return offset;
  }
}

/** As signed words, which is how the core compares them. */
const sorted = (values: Iterable<number>): Int32Array => Int32Array.from(values).sort();

function addPattern(table: TableWriter, rule: ThreadRule, match = 0, thresholdRule = 0): number {
  const pattern = table.addRow(Pattern);
  pattern.glob = table.addText(rule.name);
  pattern.match = match;
  pattern.thresholdRule = thresholdRule;
  pattern.neverTouch = Number(rule.neverTouch ?? -1);
  pattern.floor = rule.floor ?? -1;
  pattern.cap = rule.cap ?? -1;
  pattern.idle = rule.idle ?? -1;
  return pattern.address;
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
  const { includeTasks: included, ignoreTasks: ignored, relief, classes, weights } = settings;
  const table = new TableWriter(CompiledWords.Config);
  const config = table.addRow(Config);
  config.policy = POLICIES.indexOf(settings.policy);
  config.ceiling = settings.ceiling;
  config.reactorPriority = settings.daemonPriority;
  config.budgetPercent = settings.budgetPercent;
  config.budgetPeriodUs = Math.round(settings.budgetPeriodMs * 1000);
  config.reliefSliceUs = relief.enabled ? relief.sliceUs : 0;
  config.reliefDelayUs = Math.round(relief.delayMs * 1000);
  config.reliefPermille = Math.round(relief.sharePercent * 10);
  config.thresholdUs = settings.incidents.thresholdUs;
  config.isDebug = settings.logLevel === 'debug';
  config.scansTasks = settings.policy === 'weighted' || needsCgroups(settings);
  config.required =
    (included.names.length > 0 ? Match.IncludedName : 0) |
    (hasCgroupPatterns(included) ? Match.IncludedCgroup : 0) |
    (included.users.length > 0 ? Match.IncludedUser : 0);
  config.weights = table.addList(
    THREAD_CLASSES.map((name) => (classes[name] ? Math.round(weights[name] * PPM) : 0)),
  );
  config.includedUsers = table.addList(sorted(included.users));
  config.ignoredUsers = table.addList(sorted(ignored.users));
  const { thresholdRules } = settings;
  const usersRules = new Map(
    thresholdRules.flatMap(({ users }, index) => users.map((uid) => [uid | 0, index + 1])),
  );
  const thresholdUsers = sorted(usersRules.keys());
  config.thresholdUsers = table.addList(thresholdUsers);
  config.usersRules = table.addList(thresholdUsers.map((uid) => usersRules.get(uid) ?? 0));
  config.thresholds = table.addList([0, ...thresholdRules.map(({ thresholdUs }) => thresholdUs)]);
  config.leaveAloneCpus = table.addList(sorted(settings.leaveAloneCpus));
  config.reliefCpus = table.addList(sorted(relief.cpus));
  config.cpuMask = table.addList(maskOf(cpus));
  config.rules = table.addList(settings.threadRules.map((rule) => addPattern(table, rule)));
  config.taskPatterns = table.addList([
    ...included.names.map((name) => addPattern(table, { name }, Match.IncludedName)),
    ...ignored.names.map((name) => addPattern(table, { name }, Match.IgnoredName)),
    ...thresholdRules.flatMap(({ names }, index) =>
      names.map((name) => addPattern(table, { name }, 0, index + 1)),
    ),
  ]);
  return table.finish();
}

/** For each disk, the pids of its IRQ threads, and of ksoftirqd on the CPUs that take its interrupts. */
export function completersOf({ threads, disks }: Scan): Map<number, number[]> {
  const ksoftirqds = threads
    .map(({ pid, name }) => ({ pid, name: bytesOfText(name) }))
    .filter(({ name }) => kindOf(name, 0) === Kind.Ksoftirqd);
  const on = (cpus: number[]): number[] =>
    ksoftirqds.filter(({ name }) => cpus.includes(cpuOf(name))).map(({ pid }) => pid);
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
  const mainDisks = new Map(
    scan.disks.flatMap(({ dev, controllerThreads = [] }) =>
      controllerThreads.map((pid) => [pid, dev]),
    ),
  );
  const controllerThreads = sorted(mainDisks.keys()).slice(0, CompiledWords.Disks / 32);
  const devices = sorted(completers.keys()).slice(0, CompiledWords.Disks / 4);

  const table = new TableWriter(CompiledWords.Disks);
  const map = table.addRow(DiskMap);
  map.ownLines = table.addList(sorted(ownLines).slice(0, CompiledWords.Disks / 4));
  map.controllerThreads = table.addList(controllerThreads);
  map.controllerDisks = table.addList(controllerThreads.map((pid) => mainDisks.get(pid) ?? 0));
  map.devices = table.addList(devices);
  const stacked = scan.disks.flatMap(({ dev, isStacked }) => (isStacked ? dev | 0 : []));
  map.stacked = table.addList(sorted(stacked).slice(0, CompiledWords.Disks / 16));
  const lists = devices.map((device) => {
    const pids = completers.get(device) ?? [];
    // A disk that does not fit is served by the thread that is seen to complete its I/O.
    const fits = 1 + pids.length + 1 + devices.length <= table.freeWords;
    return pids.length > 0 && fits ? table.addList(pids) : 0;
  });
  map.completers = table.addList(lists);
  return table.finish();
}
