/** What the fault tests share. Boots and starts are slow, so a test takes over what the last left. */
import { afterAll, afterEach, beforeAll, describe, expect } from 'vitest';
import {
  changedThreads,
  kernelThreads,
  pairsFor,
  startDaemon,
  type Daemon,
  type DaemonOptions,
  type GuestOptions,
  type Job,
  type KernelThread,
  type Pair,
} from '../../harness';
import { Limit, Rig } from '../../harness/rig';
import { NO_IO_CLASS, workerIoClasses } from '../../harness/threads';
import { IRQ_DEFAULT, reader, virtioIrq } from '../fixtures';
import { kernelComplaints, leftovers } from './observe';

export class Scene extends Rig {
  /** What every kernel thread must have whenever no daemon runs. */
  originals: KernelThread[] = [];
  /** The IRQ threads of /dev/vda. */
  irq!: RegExp;
  private isDaemonUp = false;

  /** A new daemon, which the test itself must end. */
  async start(options: DaemonOptions = {}): Promise<Daemon> {
    await this.stopShared();
    return (this.daemon = await startDaemon(this.guest, { feed: this.feed, ...options }));
  }

  /** The daemon that the last test left running, or else a new one. */
  async share(start = () => this.start()): Promise<Daemon> {
    if (!this.isDaemonUp) this.daemon = await start();
    this.isDaemonUp = true;
    return this.daemon;
  }

  async stopShared(): Promise<void> {
    if (this.isDaemonUp) await this.stop();
  }

  /** SIGTERM must put everything back. */
  async stop(): Promise<void> {
    this.isDaemonUp = false;
    const { code, stdout, stderr } = await this.daemon.stop();
    expect(code, stdout + stderr).toBe(0);
    await this.expectOriginals();
  }

  /** Keeps one failure from failing the tests after it. */
  async startAfresh(): Promise<void> {
    this.isDaemonUp = false;
    const { stdout } = await this.guest.exec(`
      dmesg | tail -n 20; kprio status --active | head -n 30
      ps -eo pid,stat,rtprio,psr,wchan:24,comm | awk '$2 ~ /[RDT]/ || $3 != "-"'`);
    await this.stopJobs();
    console.error(stdout, await this.daemon?.job.stop());
    await this.guest.exec('kprio restore');
    this.originals = await kernelThreads(this.guest);
  }

  /** Starts a reader, and waits for the daemon to react. */
  async boost(
    priority: number,
    device = '/dev/vda',
    irq = this.irq,
    limitMs?: number,
  ): Promise<Job> {
    const job = await this.load(reader(priority, device));
    await this.expectPriority(irq, priority, limitMs);
    return job;
  }

  /** Changes a kernel thread as an administrator would, which makes a new original. */
  async chrt(pid: number, policy: 'fifo' | 'rr' | 'other', priority: number): Promise<void> {
    await this.guest.run(`chrt --${policy} -p ${priority} ${pid}`);
    const others = this.originals.filter((thread) => thread.pid !== pid);
    const thread = (await kernelThreads(this.guest)).find((thread) => thread.pid === pid)!;
    this.originals = [...others, { ...thread, policy, priority }];
  }

  async changes(): Promise<string[]> {
    return changedThreads(this.originals, await kernelThreads(this.guest));
  }

  async expectOriginals(message?: string): Promise<void> {
    expect((await this.changes()).join('; '), message).toBe('');
    expect(await workerIoClasses(this.guest), message).toEqual([NO_IO_CLASS]);
  }

  /** Ends the load. Every R must empty, and only irq_work/N may stay raised. */
  async expectToDrain(limitMs = Limit.ReleaseMs): Promise<void> {
    for (const threads of await this.clock.threadsAfter(this.killJobs, limitMs)) {
      const changes = changedThreads(this.originals, threads);
      expect(changes.filter((change) => !change.startsWith('irq_work/'))).toEqual([]);
    }
    await this.stopJobs();
    await this.clock.within(Limit.SettleMs, async () =>
      expect(await leftovers(this.guest, this.originals)).toEqual([]),
    );
  }

  /** Ends the load. The IRQ threads of /dev/vda must have their default back at once. */
  async expectRelease(): Promise<void> {
    await this.expectAfter(this.killJobs, Limit.ReleaseMs, [this.irq, IRQ_DEFAULT]);
  }

  /** The daemon still raises and lowers. */
  async expectHealthy(): Promise<void> {
    await this.boost(77);
    await this.expectToDrain();
  }
}

export function onEachFeed(
  usual: Pair,
  options: Partial<GuestOptions>,
  tests: (scene: Scene) => void,
): void {
  describe.each(pairsFor(usual))('Linux %s, %s', (kernel, feed) => {
    const scene = new Scene(kernel, feed);
    beforeAll(async () => {
      await scene.boot(options);
      scene.irq = await virtioIrq(scene.guest, 'vda');
      scene.originals = await kernelThreads(scene.guest);
    });
    afterEach(async ({ task }) => {
      if (task.result?.state === 'fail') await scene.startAfresh();
      await scene.stopJobs();
      const log = await scene.guest.run('exec dmesg --read-clear');
      expect(kernelComplaints(log), log).toEqual([]);
    });
    afterAll(() => scene.stopShared().finally(() => scene.guest?.stop()));
    tests(scene);
  });
}
