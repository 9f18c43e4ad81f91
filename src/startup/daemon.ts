import { closeSync, existsSync, ftruncateSync, rmSync, writeSync } from 'node:fs';
import { constants } from 'node:os';
import { callOnce, flock, Lock, Mapping } from '../../native-bindings/libc';
import { ignoreSignal } from '../../native-bindings/signals';
import { Region, startOf } from '../core/memory/regions';
import { Message } from '../core/tables/message-terms';
import { Outcome } from '../core/tables/setup-terms';
import { StateFormat } from '../core/tables/state-format';
import { possibleCpus } from '../kernel/cpu-lists';
import { onUnreadable } from '../kernel/files';
import { bootId, isPreemptRt } from '../kernel/host';
import { inodeAt } from '../kernel/inode';
import { lockMemory } from '../kernel/own-memory';
import { preflight } from '../kernel/preflight';
import * as scheduler from '../kernel/scheduler';
import { instancesForSuccessor, removeTracefsLeftovers } from '../kernel/trace-instance';
import { LOCK_PATH, nextStatePath, STATE_PATH } from '../paths';
import { configCommands } from '../protocol/commands';
import { compileConfig, reactorCpus } from '../protocol/compile';
import type { Held, LogLine, RunFlags } from '../protocol/messages';
import type { Settings } from '../protocol/settings';
import { announceLock, openLock, takeLock } from '../restore/lock';
import { readState, recover, removeUnusedStateFiles } from '../restore/recover';
import { createStateFile } from '../restore/stored-state';
import { UserError } from '../user-error';
import { Core } from './core';
import type { OpenFeed } from './feeds/feed';
import { openFeed } from './feeds/open-feed';
import {
  handOverDescriptors,
  handOverFiles,
  handOverOwnThreads,
  handOverSystemd,
} from './hand-over';
import { applyIdleRules } from './idle-first';
import { JsonSender } from './json-sender';
import { errorFd, isSuccessor, startLauncher } from './launcher-shell';
import { startLinkKeeper } from './link-keeper';
import { bindLowPort } from './low-port';
import { compileImports, settleNode } from './no-garbage';
import { takeFilesFromUnit, takeTraceSwitches } from './ownership';
import { dropPriority, limitRunTime, pinTo, refusedPriority } from './real-time';
import { describeServiceEnd } from './service-end';
import { spawnService } from './spawn-service';
import { lineForTrap } from './trap';

const { SIGHUP, SIGTERM, SIGINT, SIGQUIT, SIGUSR1 } = constants.signals;

const NEXT_STATE_PATH = nextStatePath(process.pid);
/** The successor is real-time, and needs milliseconds. */
const [TAKE_OVER_TRIES, TAKE_OVER_PAUSE_US] = [500, 10_000];

/** A signal has ended the start. */
export class Interrupted extends Error {}

/** The daemon's life: the order in which it starts and stops. */
export class Daemon {
  private readonly dryRun: boolean;
  /** Held back until the start has succeeded, so that a failure is the only line. */
  private readonly startUpLog: LogLine[] = [];
  private lockFd: number | null = null;
  /** Of its own state file. */
  private stateInode = '';
  /** Threads may have priorities that an earlier run or this one gave them. */
  private mayHaveChanges = false;
  private feed?: OpenFeed;
  private servicePid?: number;
  private sender?: JsonSender;
  private core?: Core;

  constructor(
    private readonly flags: RunFlags,
    private readonly settings: Settings,
  ) {
    this.dryRun = flags.dryRun === true || settings.dryRun;
    ignoreSignal(SIGUSR1);
  }

  /** Returns when a signal has asked for the stop. */
  async run(): Promise<void> {
    const core = await this.start();
    limitRunTime();
    core.exports.catchUp();
    const outcome = core.exports.run();
    if (outcome === Outcome.HandedOver) return this.awaitTakeOver(core);
    if (outcome === Outcome.ServiceGone)
      throw new UserError(
        `the service process ${describeServiceEnd(this.servicePid)}, so the daemon stops: start it again`,
      );
    if (outcome !== Outcome.Stopped) throw refusedPriority(this.settings.daemonPriority, outcome);
  }

  /** Puts everything back, from whatever point the daemon had reached. */
  stop(error?: unknown): void {
    try {
      // Otherwise the threads are another daemon's.
      if (!this.core?.setupTables.setup.holdsLock) return;
      if (this.sender) this.core.exports.tellStopping();
      this.confirmRestore(lineForTrap(error));
    } finally {
      if (!this.dryRun) dropPriority();
      if (this.stateInode) rmSync(NEXT_STATE_PATH, { force: true });
      this.feed?.close();
      if (this.lockFd !== null) closeSync(this.lockFd);
    }
  }

  private async start(): Promise<Core> {
    const { dryRun, settings } = this;
    const unreadable = new Map<string, string>();
    onUnreadable((path, code) => unreadable.set(path, code));
    preflight(dryRun);
    const core = (this.core = new Core(possibleCpus().length));
    Object.assign(core.setupTables.setup, { observesOnly: dryRun, standsBy: !dryRun, errorFd });
    // The first reloads, and the others stop the daemon.
    core.signals.watch([SIGHUP, SIGTERM, SIGINT, SIGQUIT]);
    const lockFd = isSuccessor ? this.startBeside() : this.startAlone(core);
    const instances = isSuccessor ? instancesForSuccessor() : undefined;
    if (!dryRun) this.mapStateFile(core);
    const toLauncher = dryRun ? null : startLauncher();
    const cpus = reactorCpus(settings);
    pinTo(cpus);
    handOverFiles(core.setupTables, lockFd);
    const onFallback = (reason: string): void => {
      this.startUpLog.push(['warn', 'eBPF cannot be used, so falling back to tracefs', { reason }]);
    };
    const feed = (this.feed = openFeed(settings.feed, onFallback, instances));
    const sender = await this.startService(core, feed, toLauncher);
    handOverOwnThreads(core.setupTables);

    for (const command of configCommands(compileConfig(settings, cpus))) {
      core.memory.numbers(Uint8Array, core.exports.commandAddress(), Message.Bytes).set(command);
      core.exports.takeCommand();
    }
    // The new configuration calls for a scan, which the service makes meanwhile.
    this.await(core, sender, () => !core.exports.hasRequests());
    compileImports(core);
    this.await(core, sender, () => core.engineTables.header.scansDone > 0);
    // There are sockets by now, so a client that finds none can say that they are gone.
    announceLock(lockFd);

    const nodeFault = settleNode(core);
    core.exports.prefaultTables();
    const lockFailure = dryRun ? null : lockMemory();
    if (lockFailure)
      this.startUpLog.push([
        'warn',
        'cannot lock memory, so paging can delay reactions: grant CAP_IPC_LOCK',
        { error: lockFailure },
      ]);
    sender.send({
      type: 'started',
      lines: this.startUpLog,
      nodeFault,
      unreadable: [...unreadable],
    });
    this.await(core, sender, () => !sender.hasOutgoing);
    return core;
  }

  /** Returns the descriptor of the lock. */
  private startAlone(core: Core): number {
    const lockFd = (this.lockFd = takeLock());
    if (lockFd === null)
      throw new UserError('kprio is already running: see "kprio status", or stop it first');
    core.setupTables.setup.holdsLock = true;
    // It may still name an earlier run's successor.
    ftruncateSync(lockFd);
    takeFilesFromUnit();
    if (!this.dryRun) {
      this.undoEarlierRun();
      this.writingState(() => applyIdleRules(this.settings, scheduler));
    }
    removeTracefsLeftovers();
    return lockFd;
  }

  /** The same, but the running daemon still holds the lock. */
  private startBeside(): number {
    if (this.dryRun)
      throw new UserError('a dry run cannot take boosts over: stop kprio, and start it again');
    // It throws if the core could not adopt the records.
    readState();
    removeUnusedStateFiles();
    this.mayHaveChanges = true;
    return (this.lockFd = openLock());
  }

  /** Should the successor die at just this moment, the threads are still this daemon's to restore. */
  private awaitTakeOver(core: Core): void {
    const { setup } = core.setupTables;
    const successor = core.exports.successorPid();
    const itsFile = nextStatePath(successor);
    for (let left = TAKE_OVER_TRIES; left > 0 && existsSync(itsFile); left--)
      callOnce('int usleep(int)', TAKE_OVER_PAUSE_US);
    setup.holdsLock = flock(setup.lockFd, Lock.ExclusiveNow) === 0;
    if (setup.holdsLock)
      throw new UserError('the new daemon ended as it took over: start kprio again');
    // For a supervisor that has to follow the daemon, as the init script does.
    ftruncateSync(setup.lockFd);
    writeSync(setup.lockFd, `${successor}\n`, 0);
    this.sender?.send({ type: 'handed-over' });
  }

  private async startService(
    core: Core,
    feed: OpenFeed,
    toLauncher: number | null,
  ): Promise<JsonSender> {
    const { dryRun, flags, settings } = this;
    const { setupTables } = core;
    const held: Held = { lock: inodeAt(LOCK_PATH) ?? '' };
    if (!dryRun) held.state = { inode: this.stateInode, bytes: StateFormat.Bytes };
    const { channel, servicePid, ...handed } = spawnService(
      flags,
      [core.engineTablesFd, feed.attach(core)],
      await bindLowPort(settings.metrics),
      toLauncher,
      takeTraceSwitches(Object.keys(feed.filters?.switches ?? {})),
    );
    this.servicePid = servicePid;
    if (feed.functionLinks?.length) startLinkKeeper(feed.functionLinks);
    setupTables.setup.channelFd = channel;
    handOverDescriptors(setupTables, [[core.signals.fd], feed.urgentFds, [channel], feed.lazyFds]);
    const status = (policy: string): string =>
      `${dryRun ? 'Dry run, would manage' : 'Managing'} kernel threads: policy ${policy}, feed ${feed.name}`;
    handOverSystemd(setupTables, process.env, status);

    const { name, gaps, filters, hooksFunction } = feed;
    const info = { pid: process.pid, dryRun, preemptRt: isPreemptRt(), feed: name, feedGaps: gaps };
    const sender = (this.sender = new JsonSender(channel));
    const start = { flags, settings, info, filters, hooksFunction, held, isSuccessor, ...handed };
    sender.send({ type: 'start', ...start });
    return sender;
  }

  /** The service may never answer, so signals are obeyed meanwhile. */
  private await(core: Core, sender: JsonSender, isDone: () => boolean): void {
    for (;;) {
      if (core.exports.isStopAsked()) throw new Interrupted();
      sender.flush();
      const isHeard = sender.hasOutgoing || core.exports.talkToService();
      if (!isHeard || sender.isBroken) {
        throw new UserError(
          `the service process ${describeServiceEnd(this.servicePid)} while starting, on Node ${process.versions.node}: see what it printed above, or the kernel's log`,
        );
      }
      if (isDone()) return;
      sender.wait(core.signals.fd);
    }
  }

  /** The file knows what the core, if it has failed, may not. */
  private confirmRestore(trap: LogLine | null): void {
    const warnings = this.mayHaveChanges ? recover(scheduler).warnings : [];
    this.mayHaveChanges = false;
    const doubt = 'stopped, but cannot confirm that every thread has its default again';
    const done = this.dryRun
      ? 'stopped; the dry run changed no thread'
      : 'stopped; every thread has its default again';
    const outcome: LogLine = warnings.length > 0 ? ['error', doubt, {}] : ['info', done, {}];
    const lines = [...warnings.map((warning): LogLine => ['warn', warning, {}]), outcome];
    this.sender?.send({ type: 'log', lines: trap ? [trap, ...lines] : lines });
    if (warnings.length > 0) throw new UserError(`${doubt}: ${warnings.join('; ')}`);
  }

  /** All but what is safe to keep, which the core adopts. */
  private undoEarlierRun(): void {
    const { restored, failed, kept, warnings } = recover(scheduler, true);
    this.mayHaveChanges = failed.length === 0 || kept.length > 0;
    // A new state file would take their boosts for their defaults.
    if (failed.length > 0)
      throw new UserError(`an earlier run has left threads changed: ${warnings.join('; ')}`);
    for (const warning of warnings) this.startUpLog.push(['warn', warning, {}]);
    if (kept.length > 0)
      this.startUpLog.push([
        'info',
        'took over the boosts of an earlier run',
        { threads: kept.length },
      ]);
    if (restored.length === 0) return;
    this.startUpLog.push([
      'warn',
      'restored the threads that an earlier run left changed',
      { threads: restored.length },
    ]);
  }

  private mapStateFile(core: Core): void {
    this.writingState(() => {
      const fd = createStateFile(NEXT_STATE_PATH, bootId());
      this.stateInode = inodeAt(NEXT_STATE_PATH) ?? '';
      core.map(startOf(Region.StateFile), { fd, bytes: StateFormat.Bytes }, Mapping.Populate);
      closeSync(fd);
    });
  }

  private writingState(write: () => void): void {
    try {
      write();
    } catch (error) {
      const cause = (error as NodeJS.ErrnoException).code ?? (error as Error).message;
      throw new UserError(
        `cannot write the state file ${STATE_PATH} (${cause}), so no change could be undone: free 200 kB of space there`,
      );
    }
  }
}
