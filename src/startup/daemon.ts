import { closeSync } from 'node:fs';
import { constants } from 'node:os';
import { createShared, pageSize } from '../../native-bindings/libc';
import { ignoreSignal, SignalWatch } from '../../native-bindings/signals';
import type { OpenFeed } from '../feeds/feed';
import { openFeed } from '../feeds/open-feed';
import { onUnreadable } from '../kernel/files';
import { bootId, isPreemptRt } from '../kernel/host';
import { inodeAt } from '../kernel/inode';
import { lockMemory } from '../kernel/own-memory';
import { preflight } from '../kernel/preflight';
import * as scheduler from '../kernel/scheduler';
import { Report, Signal } from '../kernel/system';
import { removeTracefsLeftovers } from '../kernel/trace-instance';
import { LOCK_PATH, SPARE_STATE_PATH, STATE_PATH } from '../paths';
import { configCommands } from '../protocol/commands';
import { compileConfig, reactorCpus } from '../protocol/images';
import type { Settings } from '../protocol/settings';
import type { Held, LogLine, RunFlags } from '../protocol/messages';
import { announceLock, takeLock } from '../restore/lock';
import { recover } from '../restore/recover';
import { emptyState, StateFile } from '../restore/state-file';
import { ENGINE_TABLES_BYTES } from '../tables/engine-layout';
import { UserError } from '../user-error';
import { Gateway } from './gateway';
import { HeldFiles } from './held-files';
import { KernelSystem, SIGNALS } from './kernel-system';
import { Letters } from './letters';
import type { Loop } from './loop';
import { bindLowPort } from './low-port';
import { Notifier } from './notify';
import { assembleReactor } from './reactor';
import { dropPriority, limitRunTime, pinTo, refusedPriority } from './real-time';
import { describeServiceEnd } from './service-end';
import { spawnService } from './spawn-service';
import { touchTables } from './warm-up/touch-tables';
import { realCalls } from './warm-up/real-calls';
import { WarmUp } from './warm-up/warm-up';

const MOST_CATCH_UP_STEPS = 20_000;

/** A signal has ended the start. */
export class Interrupted extends Error {}

/** The daemon's life: the order in which it starts and stops. */
export class Daemon {
  private readonly dryRun: boolean;
  private readonly signals = new SignalWatch(SIGNALS);
  /** Held back until the start has succeeded, so that a failure is the only line. */
  private readonly startUpLog: LogLine[] = [];
  private lockFd: number | null = null;
  private hasStateFile = false;
  private feed?: OpenFeed;
  private servicePid?: number;
  private letters?: Letters;
  private system?: KernelSystem;
  private loop?: Loop;
  private warmUp?: WarmUp;

  constructor(
    private readonly flags: RunFlags,
    private readonly settings: Settings,
  ) {
    this.dryRun = flags.dryRun === true;
    ignoreSignal(constants.signals.SIGUSR1);
  }

  /** Returns when a signal has asked for the stop. From the moment that it is real-time, it allocates nothing. */
  async run(): Promise<void> {
    const { settings } = this;
    const loop = await this.start();
    limitRunTime();
    // What has piled up during the warm-up must not stand in front of the first real event.
    loop.catchUp(MOST_CATCH_UP_STEPS);
    const error = loop.run();
    if (error !== 0) throw refusedPriority(settings.daemonPriority, error);
    if (loop.errands.hasServiceGone)
      throw new UserError(
        `the service process ${describeServiceEnd(this.servicePid)}, so the daemon stops: start it again`,
      );
  }

  /** Puts everything back, from whatever point the daemon had reached. */
  stop(): void {
    try {
      this.system?.tellSystemd(Report.Stopping);
      this.confirmRestore();
    } finally {
      if (!this.dryRun) dropPriority();
      this.feed?.close();
      if (this.lockFd !== null) closeSync(this.lockFd);
    }
  }

  private async start(): Promise<Loop> {
    const { dryRun, flags, settings } = this;
    const unreadable = new Map<string, string>();
    onUnreadable((path, code) => unreadable.set(path, code));
    preflight(dryRun);
    this.lockFd = takeLock();
    if (this.lockFd === null)
      throw new UserError('kprio is already running: see "kprio status", or stop it first');
    if (!dryRun) this.undoEarlierRun();
    removeTracefsLeftovers();
    const cpus = reactorCpus(settings);
    pinTo(cpus);
    const stateFile = this.openStateFile();
    const held: Held = { lock: inodeAt(LOCK_PATH) ?? '' };
    if (!dryRun)
      held.state = { inode: inodeAt(STATE_PATH) ?? '', bytes: stateFile.words.byteLength };
    const feed = (this.feed = openFeed(settings.feed, (reason) => {
      this.startUpLog.push(['warn', 'eBPF cannot be used, so falling back to tracefs', { reason }]);
    }));

    const { fd, memory } = createShared('kprio-engine', ENGINE_TABLES_BYTES);
    const { channel, servicePid, ...handed } = spawnService(
      flags,
      [fd, feed.tablesFd],
      await bindLowPort(settings.metrics),
    );
    this.servicePid = servicePid;
    const status = (policy: string): string =>
      `${dryRun ? 'Dry run, would manage' : 'Managing'} kernel threads: policy ${policy}, feed ${feed.name}`;
    const notifier = new Notifier(process.env, status);
    this.system = new KernelSystem(this.signals, notifier, {
      channel,
      urgent: feed.urgentFds,
      lazy: feed.lazyFds,
    });
    const letters = (this.letters = new Letters(channel));
    const info = {
      pid: process.pid,
      dryRun,
      preemptRt: isPreemptRt(),
      feed: feed.name,
      feedGaps: feed.gaps,
    };
    const { filters, hooksFunction } = feed;
    letters.send({ type: 'start', flags, settings, info, filters, hooksFunction, held, ...handed });

    const system = new Gateway(this.system);
    const files = new HeldFiles(
      { path: LOCK_PATH, fd: this.lockFd },
      held.state && { path: STATE_PATH, sparePath: SPARE_STATE_PATH, mapped: stateFile.words },
    );
    const pageKb = pageSize() >> 10;
    const equipment = { memory, system, stateFile, files, observesOnly: dryRun, pageKb };
    const loop = (this.loop = assembleReactor(feed.feed(system), equipment, notifier.watchdogUs));
    for (const command of configCommands(compileConfig(settings, cpus)))
      loop.errands.execute(Uint8Array.from(command), system.nowUs());
    // The new configuration calls for a scan, which the service makes during the warm-up.
    this.await(loop, letters, () => !loop.engine.parts.common.outbox.hasRequests);
    this.warmUp = new WarmUp(feed.understudy, [feed, realCalls()]);
    this.await(loop, letters, () => loop.errands.hasBeenScanned);
    // The service has made its sockets by now, so a client that finds none can say that they are gone.
    announceLock(this.lockFd);

    const nodeFault = this.warmUp.finish();
    touchTables(loop);
    const lockFailure = dryRun ? null : lockMemory();
    if (lockFailure)
      this.startUpLog.push([
        'warn',
        'cannot lock memory, so paging can delay reactions: grant CAP_IPC_LOCK',
        { error: lockFailure },
      ]);
    letters.send({
      type: 'started',
      lines: this.startUpLog,
      nodeFault,
      unreadable: [...unreadable],
    });
    this.await(loop, letters, () => !letters.hasOutgoing);
    return loop;
  }

  /** The service may never answer, so signals are obeyed meanwhile. */
  private await(loop: Loop, letters: Letters, isDone: () => boolean): void {
    const { errands } = loop;
    const system = this.system as KernelSystem;
    for (;;) {
      const signal = system.takeSignal();
      if (signal === Signal.Stop) throw new Interrupted();
      if (signal === Signal.Reload) errands.onHangUp();
      letters.flush();
      errands.onCommandsWaiting();
      while (!letters.hasOutgoing && errands.isBusy && !isDone()) errands.step(system.nowUs());
      if (errands.hasServiceGone || letters.isBroken) {
        throw new UserError(
          `the service process ${describeServiceEnd(this.servicePid)} while starting, on Node ${process.versions.node}: see what it printed above, or the kernel's log`,
        );
      }
      if (isDone()) return;
      letters.wait(this.signals.fd);
    }
  }

  /** The file knows what the engine, if it has failed, may not. */
  private confirmRestore(): void {
    const warnings = this.hasStateFile ? recover(scheduler).warnings : [];
    this.hasStateFile = false;
    const doubt = 'stopped, but cannot confirm that every thread has its default again';
    const done = this.dryRun
      ? 'stopped; the dry run changed no thread'
      : 'stopped; every thread has its default again';
    const outcome: LogLine = warnings.length > 0 ? ['error', doubt, {}] : ['info', done, {}];
    const lines = [...warnings.map((warning): LogLine => ['warn', warning, {}]), outcome];
    if (this.loop) this.letters?.send({ type: 'log', lines });
    if (warnings.length > 0) throw new UserError(`${doubt}: ${warnings.join('; ')}`);
  }

  private undoEarlierRun(): void {
    const { restored, failed, warnings } = recover(scheduler);
    // A new state file would take their boosts for their defaults.
    if (failed.length > 0)
      throw new UserError(`an earlier run has left threads changed: ${warnings.join('; ')}`);
    for (const warning of warnings) this.startUpLog.push(['warn', warning, {}]);
    if (restored.length === 0) return;
    this.startUpLog.push([
      'warn',
      'restored the threads that an earlier run left changed',
      { threads: restored.length },
    ]);
  }

  private openStateFile(): StateFile {
    if (this.dryRun) return new StateFile(emptyState(''));
    try {
      const stateFile = StateFile.create(STATE_PATH, bootId());
      this.hasStateFile = true;
      return stateFile;
    } catch (error) {
      const cause = (error as NodeJS.ErrnoException).code ?? (error as Error).message;
      throw new UserError(
        `cannot write the state file ${STATE_PATH} (${cause}), so no change could be undone: free 200 kB of space there`,
      );
    }
  }
}
