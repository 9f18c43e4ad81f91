/** The real engine and the tracefs feed's tracker, on a machine that exists only in memory. */
import type { Loop } from '../../../src/daemon/loop';
import { assembleReactor } from '../../../src/daemon/reactor';
import type { Engine } from '../../../src/engine/engine';
import { Rank } from '../../../src/engine/work-queue';
import type { EventSink, Feed } from '../../../src/feeds/feed';
import { Filters } from '../../../src/feeds/tracefs/filters';
import { Tracker } from '../../../src/feeds/tracefs/tracker/tracker';
import type { Scan } from '../../../src/kernel/scan-types';
import { Packed, type Setting } from '../../../src/kernel/setting';
import { cpuOf, nameBytes, TaskFlag } from '../../../src/kernel/thread-kind';
import { FilterList, Sleep } from '../../../src/kernel/trace-filters';
import { matchCgroup } from '../../../src/protocol/cgroup-rules';
import { defaultSettings, type Settings } from '../../../src/protocol/settings';
import { Timing } from '../../../src/policy/timing';
import {
  configCommands,
  diskCommands,
  encode,
  taskCommand,
  threadCommand,
} from '../../../src/protocol/commands';
import { compileConfig, compileDisks } from '../../../src/protocol/images';
import { Command } from '../../../src/protocol/messages';
import { StateFile } from '../../../src/restore/state-file';
import { wrappingSum } from '../../../src/small';
import { MappedTables } from '../../../src/service/tables/mapped';
import { View } from '../../../src/service/tables/view';
import { At, ENGINE_TABLES_BYTES } from '../../../src/tables/engine-layout';
import { Control } from '../../../src/tables/feed-layout';
import { FEED_TABLES_BYTES, FeedTables } from '../../../src/tables/feed-tables';
import { SimulatedKernel } from './simulated-kernel';

export { LRU_KB } from './simulated-kernel';
export const IRQ_DEFAULT = 50;
export const PID = {
  kthreadd: 2,
  ksoftirqd: 10,
  irqs: [11, 12],
  /** One for each CPU. */
  workers: [13, 14],
  flusher: 15,
  kswapd: 16,
  journal: 17,
  irqWork: 18,
  migration: 19,
  rescuer: 9,
};
export const DISKS = [254 << 20, (254 << 20) + 16];

const NAMES = new Map([
  [PID.kthreadd, 'kthreadd'],
  [PID.ksoftirqd, 'ksoftirqd/0'],
  [PID.irqs[0], 'irq/24-vda'],
  [PID.irqs[1], 'irq/25-vdb'],
  [PID.workers[0], 'kworker/0:1'],
  [PID.workers[1], 'kworker/1:1'],
  [PID.flusher, 'kworker/u4:0'],
  [PID.kswapd, 'kswapd0'],
  [PID.journal, 'jbd2/vda-8'],
  [PID.irqWork, 'irq_work/0'],
  [PID.migration, 'migration/0'],
  [PID.rescuer, 'kworker/R-writeback'],
]);
const REAL_TIME = new Map([
  [PID.irqs[0], IRQ_DEFAULT],
  [PID.irqs[1], IRQ_DEFAULT],
  [PID.irqWork, 1],
  [PID.migration, 99],
]);
const SECTORS = 8;
/** More steps than full tables need at one moment. */
const MOST_STEPS = 1_000_000;

export const boost = (setting: Setting): Setting => setting | Packed.ResetOnFork;
export const fifo = (priority: number): Setting => (priority ? Packed.Fifo | priority : 0);

export class Simulation {
  readonly kernel = new SimulatedKernel();
  /** What the kernel has, for threads and tasks alike. */
  readonly settings = this.kernel.settings;
  readonly memory = new ArrayBuffer(ENGINE_TABLES_BYTES);
  readonly feedMemory = new ArrayBuffer(FEED_TABLES_BYTES);
  readonly tables = new FeedTables(this.feedMemory);
  /** `pass` drives the engine without it, so that work takes no time. */
  readonly loop: Loop;
  readonly engine: Engine;
  /** The tracker's announcements that the engine has yet to read. */
  readonly pending: Parameters<EventSink['onEvent']>[] = [];
  config = defaultSettings();
  /** While true, the tracker's announcements do not reach the engine. */
  losesEvents = false;
  /** Where the events happen. */
  cpu = 0;
  private readonly tracker: Tracker;
  private mapped?: MappedTables;

  constructor(overrides: Partial<Settings> = {}, traits: Partial<Feed> = {}) {
    const { kernel, tables, memory } = this;
    this.tracker = new Tracker(tables, kernel, new Filters(new Int32Array(FilterList.Words)), -5);
    this.tracker.context.sink = {
      onEvent: (...event) => {
        if (this.losesEvents) tables.words[Control.Lost]++;
        else this.pending.push(event);
      },
    };
    const feed: Feed = {
      tables,
      seesSettingChanges: false,
      isKeptByKernel: true,
      drainWithinUs: 0,
      readUpToUs: kernel.clockUs,
      drainUrgent: (sink) => {
        const event = this.pending.shift();
        if (event) sink.onEvent(...event);
        return this.pending.length > 0;
      },
      delayUs: () => 0,
      drainLazy: () => false,
      takeFilterChange: () => false,
      onFiltersWritten: () => undefined,
      ...traits,
    };
    const stateFile = new StateFile(kernel.stateFile);
    const equipment = { memory, system: kernel, stateFile, observesOnly: false, pageKb: 4 };
    this.loop = assembleReactor(feed, equipment, 0);
    this.engine = this.loop.engine;

    for (const [pid, name] of NAMES) {
      kernel.names.set(pid, name);
      this.settings.set(pid, fifo(REAL_TIME.get(pid) ?? 0));
    }
    this.configure(overrides);
    this.scan();
    this.engine.allowLowering();
    this.pass(0);
  }

  get nowUs(): number {
    return this.kernel.clockUs;
  }

  priorityOf(pid: number): number {
    return (this.settings.get(pid) ?? 0) & Packed.PriorityMask;
  }

  /** The tables as the service reads them, valid until the next call. */
  view(): View {
    this.mapped ??= new MappedTables(this.memory, this.feedMemory);
    return new View(this.mapped, this.config);
  }

  /** Hands the engine commands, as the service does. */
  tell(commands: Buffer[]): void {
    for (const command of commands) {
      const bytes = Uint8Array.from(command);
      this.engine.onCommand(new Int32Array(bytes.buffer), bytes, this.nowUs);
    }
  }

  configure(changes: Partial<Settings>): void {
    this.config = { ...this.config, ...changes };
    this.tell(configCommands(compileConfig(this.config, [])));
  }

  /** Without `changes`, a scan finds every kernel thread, both disks and no task. */
  scan(changes: Partial<Scan> = {}): void {
    const threads = [...this.kernel.names].map(([pid, name]) => ({
      pid,
      name,
      flags: TaskFlag.Kthread | (pid === PID.kswapd ? TaskFlag.Kswapd : 0),
      cpu: cpuOf(nameBytes(name), 0),
    }));
    const disks = DISKS.map((dev, index) => ({
      dev,
      name: `disk${index}`,
      irqs: [{ irq: 24 + index, shared: false, threads: [PID.irqs[index]], cpus: [0] }],
    }));
    const scan: Scan = { threads, disks, tasks: [], ...changes };
    this.tell([
      ...scan.threads.map(threadCommand),
      ...(scan.disks.length > 0 ? diskCommands(compileDisks(scan)) : []),
      ...scan.tasks.map((task) => taskCommand(task, matchCgroup(this.config, task.cgroup))),
      encode(Command.ScanDone),
    ]);
  }

  /** Lets time go by, waking the engine whenever it has asked for it. */
  pass(us: number): void {
    for (this.work(); us > 0; this.work()) {
      const sleptUs = Math.min(us, Math.max(1, this.engine.ticks.untilDueUs(this.nowUs)));
      this.kernel.clockUs = wrappingSum(this.nowUs, sleptUs);
      us -= sleptUs;
    }
  }

  /** One wake-up, in which the engine does all that is due. The feed is `lagUs` behind. */
  work(lagUs = 0): void {
    const { engine, nowUs } = this;
    this.tracker.onCaughtUp();
    for (const event of this.pending.splice(0)) engine.onEvent(...event);
    engine.ticks.expire(nowUs, lagUs);
    for (let left = MOST_STEPS; left > 0; left--) {
      if (engine.serve(nowUs) !== Rank.None) continue;
      if (!engine.hasChores) return;
      engine.doChore(nowUs);
    }
    throw new Error('the engine never runs out of work');
  }

  /** What the reactor does as it stops. */
  restoreAll(): void {
    for (let thread: number = At.Threads; thread !== 0;) thread = this.engine.restoreNext(thread);
  }

  /** Long enough for a resync, and for every lingering or cancelled dependency to end. */
  settle(): void {
    this.pass(Timing.RestUs + 24 * Timing.TickUs);
  }

  /** Starts a task, or changes its priority. It then runs for a moment. */
  setPriority(tid: number, priority: number): void {
    this.settings.set(tid, fifo(priority));
    this.run(tid);
    this.sleep(tid, 'waiting');
  }

  setResidentKb(tid: number, anonKb: number): void {
    const task = { tid, tgid: tid, name: '', priority: 1, cgroup: '/', anonKb, fileKb: 0 };
    this.scan({ threads: [], disks: [], tasks: [task] });
  }

  /** kthreadd makes a thread, which starts with a copy of its setting unless that resets on fork. */
  spawn(pid: number, name: string): void {
    this.kernel.names.set(pid, name);
    const parent = this.settings.get(PID.kthreadd) as Setting;
    this.settings.set(pid, parent & Packed.ResetOnFork ? Packed.Normal : parent);
    this.as(PID.kthreadd).lifecycle.onBirth(pid, nameBytes(name), 0, name.length);
  }

  exit(pid: number): void {
    this.settings.delete(pid);
    this.as(pid).lifecycle.onExit(pid);
  }

  wake(pid: number, waker = 0): void {
    this.as(waker).scheduling.onWaking(pid, this.kernelPriority(pid));
  }

  /** The trace buffer overflows. */
  loseRecords(): void {
    this.tracker.onLoss(this.nowUs);
  }

  /** The same, and the record of this waking is among those lost. */
  wakeUnrecorded(pid: number): void {
    this.kernel.states.set(pid, 'R');
    this.loseRecords();
    while (this.tracker.tidy(this.nowUs));
  }

  run(pid: number): void {
    const { roster, scheduling } = this.as(pid);
    const entry = roster.entryOf(pid, this.kernelPriority(pid));
    if (entry !== 0) scheduling.onEnter(pid, entry);
  }

  sleep(pid: number, how: 'waiting' | 'blocked'): void {
    const state = how === 'blocked' ? Sleep.Uninterruptible : Sleep.Interruptible;
    this.as(pid).scheduling.onLeave(pid, this.kernelPriority(pid), state);
  }

  preempt(pid: number): void {
    this.as(pid).scheduling.onLeave(pid, this.kernelPriority(pid), 0);
  }

  setTimer(tid: number, inUs: number): void {
    const expiresNs = ((this.nowUs >>> 0) + inUs) * 1000;
    this.as(tid).waits.onTimerStart(tid, expiresNs | 0, Math.floor(expiresNs / 2 ** 32));
  }

  raiseSoftirq(pid: number): void {
    this.as(pid).scheduling.onSoftirqRaised();
    this.wake(PID.ksoftirqd, pid);
  }

  raiseTimers(): void {
    this.as(0).waits.onTimersDue();
  }

  submit(pid: number, disk: number, request: number): void {
    this.as(pid).disks.onQueue(DISKS[disk], request * 2 * SECTORS, SECTORS);
  }

  complete(disk: number, request: number): void {
    this.as(PID.irqs[disk]).disks.onRequestComplete(DISKS[disk], request * 2 * SECTORS, SECTORS);
  }

  queueWork(pid: number, cpu: number, item: number): void {
    this.as(pid).queueings.onQueue(item, 0x1000, 0, false, cpu, 0);
  }

  startWork(cpu: number, item: number): void {
    this.as(PID.workers[cpu]).work.onStart(item, 0x1000);
  }

  endWork(cpu: number): void {
    this.as(PID.workers[cpu]).work.onEnd();
  }

  reclaim(tid: number): void {
    this.as(tid).memory.onShortage();
  }

  queueFlush(): void {
    this.as(0).queueings.onQueue(0xf1, 0x2000, 0, true, -1, PID.flusher);
  }

  dirty(tid: number, inode: number): void {
    this.as(tid).inodes.onDirty(DISKS[0], inode, 0, 0);
  }

  writeBack(inode: number): void {
    this.as(PID.flusher).inodes.onVisited(DISKS[0], inode, false);
  }

  delete(inode: number): void {
    this.as(0).inodes.onPagesDropped(DISKS[0], inode, 0);
  }

  private kernelPriority(pid: number): number {
    return this.priorityOf(pid) ? 99 - this.priorityOf(pid) : 120;
  }

  private as(pid: number): Tracker {
    Object.assign(this.tracker.context, { pid, nowUs: this.nowUs, cpu: this.cpu });
    this.tracker.roster.beginRound();
    return this.tracker;
  }
}
