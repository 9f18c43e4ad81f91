/** A poller holds CPU 1, and the kernel threads there starve. */
import { Packed } from '../../../src/core/os/setting';
import { Wait } from '../../../src/core/policy/stalls/patience';
import { HOG_US } from '../../../src/core/policy/starvation/starvation-times';
import { Command, Notice } from '../../../src/core/tables/message-terms';
import { encode } from '../../../src/protocol/commands';
import type { Settings } from '../../../src/protocol/settings';
import { reportStalls } from '../../../src/service/tables/stall-report';
import { PID, Simulation } from './simulation';

export const [POLLER, WAITER, OTHER] = [100, 101, 102];
export const [RCU, TIMERS] = [30, 31];
export const WORKER = PID.workers[1];
const STARVED = [WORKER, RCU, TIMERS];
export const SECOND_US = 1_000_000;

export class PolledMachine extends Simulation {
  /** The time that threads have had above the poller. */
  lostUs = 0;
  /** The sleepers whose wait the service knows. */
  private readonly waits = new Map<number, Wait>();
  private answered = 0;

  constructor(settings: Partial<Settings> = {}, priority = 50) {
    super(settings);
    for (const [pid, name] of [
      [RCU, 'rcuc/1'],
      [TIMERS, 'ktimers/1'],
    ] as const) {
      this.kernel.names.set(pid, name);
      this.settings.set(pid, Packed.Fifo | 1);
    }
    this.scan();
    for (const tid of [WAITER, OTHER]) this.settings.set(tid, Packed.Normal);
    this.settings.set(POLLER, Packed.Fifo | priority);
    this.cpu = 1;
    this.run(POLLER);
    this.pass(2 * HOG_US);
    // As on any polled CPU, with nobody waiting for them.
    this.queueWork(PID.workers[0], 1, 1);
    for (const pid of STARVED) this.wake(pid);
  }

  block(pid: number, wait?: Wait): void {
    this.kernel.states.set(pid, 'D');
    if (wait !== undefined) this.waits.set(pid, wait);
    this.sleep(pid, 'blocked');
    this.run(POLLER);
  }

  flush(tid = WAITER): void {
    this.queueWork(tid, 1, tid);
    this.block(tid, Wait.Work);
  }

  /** The worker gets through the item, and is left with its housekeeping. No record tells of the task's waking. */
  endFlush(): void {
    this.startWork(1, WAITER);
    this.endWork(1);
    this.kernel.states.set(WAITER, 'S');
  }

  /** The service answers, and a thread runs for as long as it is above the poller. */
  live(us: number): void {
    const running = new Set<number>();
    for (const stepUs = 50; us > 0; us -= stepUs) {
      this.pass(stepUs);
      for (const { notice, pid, value } of this.kernel.notices.slice(this.answered)) {
        const wait = notice === Notice.Sleeper ? this.waits.get(pid) : undefined;
        if (wait !== undefined) this.tell([encode(Command.Wait, [pid, value, wait])]);
      }
      this.answered = this.kernel.notices.length;
      for (const pid of STARVED) {
        const isAbove = this.priorityOf(pid) > this.priorityOf(POLLER);
        if (isAbove) this.lostUs += stepUs;
        if (isAbove && !running.has(pid)) this.run(pid);
        if (!isAbove && running.delete(pid)) {
          this.preempt(pid);
          this.run(POLLER);
        }
        if (isAbove) running.add(pid);
      }
    }
  }

  get raised(): number[] {
    const raises = this.kernel.changes.filter(
      ({ pid, setting }) => STARVED.includes(pid) && (setting & Packed.PriorityMask) > 1,
    );
    return [...new Set(raises.map(({ pid }) => pid))];
  }

  get stalls(): ReturnType<typeof reportStalls> {
    return reportStalls(this.view(), {
      describe: (tid) => ({ tid, tgid: tid, name: `task-${tid}`, priority: 0, state: 'S' }),
      deviceOf: (thread) => thread?.name ?? null,
      nowUs: this.nowUs,
      wallMs: 1.7e12,
    });
  }
}
