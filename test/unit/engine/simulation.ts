/** The compiled engine and the tracefs feed's tracker, on a machine that exists only in memory. */
import {
  type Control,
  EngineTables,
  FeedEvent,
  FeedTables,
  type Kthread,
  type Setup,
  TaskEntry,
  ThreadEntry,
  Walk,
} from '../../../generated/rows';
import { Sleep, Workqueue } from '../../../src/core/feeds/tracefs/trace-terms';
import { Region, startOf } from '../../../src/core/memory/regions';
import { Packed, type Setting } from '../../../src/core/os/setting';
import { TaskFlag } from '../../../src/core/os/thread-kind';
import { REST_US, TICK_US } from '../../../src/core/policy/times';
import { Rank } from '../../../src/core/tables/engine-terms';
import type { EventKind } from '../../../src/core/tables/feed-terms';
import { Command, Message } from '../../../src/core/tables/message-terms';
import type { Scan } from '../../../src/kernel/scan-types';
import { matchCgroup } from '../../../src/protocol/cgroup-rules';
import {
  configCommands,
  diskCommands,
  encode,
  taskCommand,
  threadCommand,
} from '../../../src/protocol/commands';
import { compileConfig, compileDisks } from '../../../src/protocol/compile';
import { defaultSettings, type Settings } from '../../../src/protocol/settings';
import { emptyState } from '../../../src/restore/stored-state';
import { MappedTables } from '../../../src/service/tables/mapped';
import { View } from '../../../src/service/tables/view';
import type { SimulatedKernel } from '../core/simulated-kernel';
import { type Exports, TestCore } from '../core/test-core';

export { LRU_KB } from '../core/simulated-kernel';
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
const deviceOf = (disk: number): number => (254 << 20) + 16 * disk;
/** Those that a scan finds. */
export const DISKS = [0, 1].map(deviceOf);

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
const BOUND_NAME = /^(?:kworker|ksoftirqd|ktimers|irq_work|rcuc)\/(\d+)/;
const SECTORS = 8;
/** More steps than full tables need at one moment. */
const MOST_STEPS = 1_000_000;

export const boost = (setting: Setting): Setting => setting | Packed.ResetOnFork;
export const fifo = (priority: number): Setting => (priority ? Packed.Fifo | priority : 0);

type Event = Pick<FeedEvent, 'kind' | 'id' | 'timeUs' | 'device' | 'inode'>;

/** A core whose state file has its header, as the start leaves it. */
export function coreWithState(bootId: string, core = new TestCore()): TestCore {
  core.kernel.stateFile.set(new Uint8Array(emptyState(bootId)));
  return core;
}

export class Simulation {
  readonly kernel: SimulatedKernel;
  /** What the kernel has, for threads and tasks alike. */
  readonly settings: Map<number, Setting>;
  /** `pass` drives the engine without the loop's `turn`, so that work takes no time. */
  readonly exports: Exports;
  readonly tables: FeedTables;
  readonly control: Control;
  /** The two regions that the service maps. */
  readonly memory: DataView;
  readonly feedMemory: DataView;
  config = defaultSettings();
  /** While true, the tracker's events do not reach the engine. */
  losesEvents = false;
  /** Where the events happen. */
  cpu = 0;
  private mapped?: MappedTables;

  constructor(
    overrides: Partial<Settings> = {},
    setup: Partial<Setup> = {},
    readonly core = new TestCore(),
  ) {
    const { kernel, exports, buffer } = coreWithState('boot', core);
    this.kernel = kernel;
    this.settings = kernel.settings;
    this.exports = exports;
    this.tables = core.feedTables;
    this.control = core.feedTables.control;
    this.memory = new DataView(buffer, startOf(Region.Engine), EngineTables.bytes);
    this.feedMemory = new DataView(buffer, startOf(Region.Feed), FeedTables.bytes);
    Object.assign(core.setupTables.setup, setup);
    this.control.ownTgid = -5;

    for (const [pid, name] of NAMES) {
      kernel.names.set(pid, name);
      this.settings.set(pid, fifo(REAL_TIME.get(pid) ?? 0));
    }
    this.configure(overrides);
    this.scan();
    exports.allowLowering();
    exports.requestWalkOfAll();
    this.pass(0);
  }

  get nowUs(): number {
    return this.kernel.clockUs;
  }

  /** How soon the next walk over the threads is due. */
  get untilWalkUs(): number {
    return this.core.memory.row(Walk, this.exports.walk).dueUs - this.nowUs;
  }

  /** Whether there are events that the engine has yet to read. */
  get hasEvents(): boolean {
    return this.exports.hasEvents(Region.UrgentRing) !== 0;
  }

  /** The engine's own row, where `view` has a copy. */
  threadWith(pid: number): Kthread {
    const { threads, header } = this.core.engineTables;
    return threads.filter((thread) => thread.pid === pid, header.threadsEnd)[0];
  }

  entryOf(pid: number): ThreadEntry {
    return this.core.memory.row(ThreadEntry, this.exports.findEntry(pid));
  }

  taskEntryOf(tid: number): TaskEntry {
    return this.core.memory.row(TaskEntry, this.exports.findEntry(tid));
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
      this.core.bytesAt(this.exports.commandAddress(), Message.Bytes).set(command);
      this.exports.executeCommand(this.nowUs);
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
      cpu: Number(BOUND_NAME.exec(name)?.[1] ?? -1),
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
      const sleptUs = Math.min(us, Math.max(1, this.exports.untilDueUs(this.nowUs)));
      this.kernel.clockUs += sleptUs;
      us -= sleptUs;
    }
  }

  /** One wake-up, in which the engine does all that is due. The feed is `lagUs` behind. */
  work(lagUs = 0): void {
    const { exports, nowUs } = this;
    exports.trackCaughtUp();
    this.readEvents();
    exports.queueWhatIsDue(nowUs, lagUs);
    for (let left = MOST_STEPS; left > 0; left--) {
      if (exports.serve(nowUs) !== Rank.None) continue;
      if (!exports.hasBookkeeping()) return;
      exports.keepBooks(nowUs);
    }
    throw new Error('the engine never runs out of work');
  }

  /** The engine queues the work that they call for, and does none of it. */
  readEvents(): void {
    this.exports.readEvents(Region.UrgentRing, MOST_STEPS);
  }

  /** An event that the tracker would not send. */
  announce(kind: EventKind, id: number, device = 0): void {
    this.exports.emit(kind, id, this.nowUs, device, 0);
  }

  /** Keeps the unread events from the engine. */
  takeEvents(): Event[] {
    const events: Event[] = [];
    for (let address; (address = this.exports.peekEvent(Region.UrgentRing));) {
      const { kind, id, timeUs, device, inode } = new FeedEvent(this.core.memory, address);
      events.push({ kind, id, timeUs, device, inode });
      this.exports.consumeEvent(Region.UrgentRing);
    }
    return events;
  }

  /** What the reactor does as it stops. */
  restoreAll(): void {
    this.exports.restoreAll();
  }

  /** Long enough for a resync, and for every lingering or cancelled dependency to end. */
  settle(): void {
    this.pass(REST_US + 24 * TICK_US);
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
    this.track(PID.kthreadd, (it) => it.trackBirth(pid, this.core.newText(name)));
  }

  exit(pid: number): void {
    this.settings.delete(pid);
    this.track(pid, (it) => it.trackExit(pid));
  }

  wake(pid: number, waker = 0): void {
    this.track(waker, (it) => it.trackWaking(pid, this.kernelPriority(pid)));
  }

  /** The trace buffer overflows. */
  loseRecords(): void {
    this.exports.trackLoss(this.nowUs);
  }

  /** The same, and the record of this waking is among those lost. */
  wakeUnrecorded(pid: number): void {
    this.kernel.states.set(pid, 'R');
    this.loseRecords();
    while (this.exports.trackTidy(this.nowUs));
  }

  run(pid: number): void {
    this.track(pid, (it) => it.trackEnter(pid, this.kernelPriority(pid)));
  }

  sleep(pid: number, how: 'waiting' | 'blocked'): void {
    const state = how === 'blocked' ? Sleep.Uninterruptible : Sleep.Interruptible;
    this.track(pid, (it) => it.trackLeave(pid, this.kernelPriority(pid), state, false));
  }

  preempt(pid: number): void {
    this.track(pid, (it) => it.trackLeave(pid, this.kernelPriority(pid), 0, false));
  }

  setTimer(tid: number, inUs: number): void {
    this.track(tid, (it) => it.trackTimerStart(tid, (this.nowUs + inUs) * 1000));
  }

  raiseSoftirq(pid: number): void {
    this.track(pid, (it) => it.trackSoftirqRaised());
    this.wake(PID.ksoftirqd, pid);
  }

  raiseTimers(): void {
    this.track(0, (it) => it.trackTimersDue());
  }

  submit(pid: number, disk: number, request: number): void {
    this.track(pid, (it) => it.trackBio(deviceOf(disk), request * 2 * SECTORS, SECTORS));
  }

  complete(disk: number, request: number): void {
    const start = request * 2 * SECTORS;
    this.track(PID.irqs[disk], (it) => it.trackRequestComplete(DISKS[disk], start, SECTORS));
  }

  queueWork(pid: number, cpu: number, item: number): void {
    this.track(pid, (it) => it.trackQueueWork(item, 0x1000, Workqueue.Other, cpu, 0));
  }

  startWork(cpu: number, item: number): void {
    this.track(PID.workers[cpu], (it) => it.trackStartWork(item, 0x1000));
  }

  endWork(cpu: number): void {
    this.track(PID.workers[cpu], (it) => it.trackEndWork());
  }

  /** These three are for the pool of PID.flusher. */
  queueUnboundWork(pid: number, item: number): void {
    this.track(pid, (it) => it.trackQueueWork(item, 0x1000, Workqueue.Other, -1, PID.flusher));
  }

  startUnboundWork(item: number): void {
    this.track(PID.flusher, (it) => it.trackStartWork(item, 0x1000));
  }

  endUnboundWork(): void {
    this.track(PID.flusher, (it) => it.trackEndWork());
  }

  reclaim(tid: number): void {
    this.track(tid, (it) => it.trackShortage());
  }

  queueFlush(): void {
    this.track(0, (it) => it.trackQueueWork(0xf1, 0x2000, Workqueue.Writeback, -1, PID.flusher));
  }

  dirty(tid: number, inode: number): void {
    this.track(tid, (it) => it.trackDirty(DISKS[0], inode, 0));
  }

  writeBack(inode: number): void {
    this.track(PID.flusher, (it) => it.trackVisited(DISKS[0], inode, false));
  }

  delete(inode: number): void {
    this.track(0, (it) => it.trackPagesDropped(DISKS[0], inode, 0));
  }

  private kernelPriority(pid: number): number {
    return this.priorityOf(pid) ? 99 - this.priorityOf(pid) : 120;
  }

  /** Hands the tracker one record, made while that thread was running. */
  private track(pid: number, record: (exports: Exports) => void): void {
    const { exports, losesEvents } = this;
    const earlier = losesEvents ? this.takeEvents() : [];
    exports.trackAs(pid, this.cpu, this.nowUs);
    record(exports);
    if (losesEvents) this.control.lost += this.takeEvents().length;
    for (const { kind, id, timeUs, device, inode } of earlier)
      exports.emit(kind, id, timeUs, device, inode);
  }
}
