/** Writes the records of a small trace, as the kernel would for a staged course of events. */
import { isOverAllowance, worstLosses } from '../../soak/search/oracle';
import type { TraceRecord } from '../../soak/search/records';
import { HOLDER_NAME } from '../../soak/search/run';
import { taskName, type System, type Task } from '../../soak/search/system';
import { buildTimeline } from '../../soak/search/timeline';

const STATES = { preempted: 0x100, sleeps: 1, blocks: 2 };
export const NIC_IRQ = 'irq/38-virtio6';
const KERNEL_DEFAULTS: Record<string, number> = {
  'kworker/u4:0': 0,
  'kworker/u4:1': 0,
  kswapd0: 0,
  'ktimers/0': 1,
  'irq/27-virtio2': 50,
  [NIC_IRQ]: 50,
};
const IDLE = 'swapper';
export const REACTOR = 'kprio';

export class StagedTrace {
  private readonly system: System;
  private readonly records: TraceRecord[] = [];
  private readonly priorities: Map<string, number>;
  private readonly current = [IDLE, IDLE];
  private cpu = 0;
  private ms = 0;

  /** Every thread begins asleep. */
  constructor(tasks: Task[], choices: Partial<System> = {}) {
    this.system = {
      ...{ name: 'staged', cpus: 1, policy: 'adaptive', feed: 'ebpf', throttling: false },
      ...{ ioScheduler: 'none', writebackMb: 1, lengthMs: 2000, ...choices },
      tasks: tasks.map((task) => ({ activeMs: [0, 2000], ...task })),
    };
    this.priorities = new Map([
      [IDLE, 0],
      [REACTOR, 99],
      ...Object.entries(KERNEL_DEFAULTS),
      [HOLDER_NAME, tasks.find(({ holder }) => holder)?.holder ?? 0],
      ...tasks.map((task, index): [string, number] => [taskName(task, index), task.priority]),
    ]);
    for (const name of this.priorities.keys()) this.switchTo(name, 'sleeps');
    this.idle().pass(0.001);
  }

  pass(ms: number): this {
    this.ms += ms;
    return this;
  }

  on(cpu: number): this {
    this.cpu = cpu;
    return this;
  }

  /** The current thread wakes another. */
  wake(name: string, isInHardIrq = false): this {
    const fields = { pid: this.pid(name), comm: name, prio: this.prio(name), target_cpu: this.cpu };
    return this.add('sched_waking', fields, isInHardIrq).add('sched_wakeup', fields, isInHardIrq);
  }

  /** A hard interrupt wakes them. */
  release(...names: string[]): this {
    for (const name of names) this.wake(name, true);
    return this;
  }

  /** The next thread runs for a while, since the current one is preempted, sleeps or blocks. */
  run(name: string, ms: number, previous: keyof typeof STATES = 'preempted'): this {
    return this.switchTo(name, previous).pass(ms);
  }

  idle(previous: keyof typeof STATES = 'sleeps'): this {
    return this.switchTo(IDLE, previous);
  }

  setPriority(name: string, priority: number): this {
    this.priorities.set(name, priority);
    return this.add('set_priority', { pid: this.pid(name), priority });
  }

  inherit(name: string, priority: number): this {
    const oldprio = this.prio(name);
    this.priorities.set(name, priority);
    return this.add('sched_pi_setprio', { pid: this.pid(name), oldprio, newprio: this.prio(name) });
  }

  queue(workqueue: string): this {
    return this.add('workqueue_queue_work', { work: workqueue, workqueue });
  }

  execute(workqueue: string): this {
    return this.add('workqueue_execute_start', { work: workqueue });
  }

  request(event: 'issue' | 'complete'): this {
    return this.add(`block_rq_${event}`, { dev: 1, sector: 8, rwbs: 'W' });
  }

  cacheFlush(event: 'issue' | 'complete'): this {
    return this.add(`block_rq_${event}`, {
      dev: 1,
      sector: event === 'issue' ? 0 : -1,
      rwbs: 'FF',
    });
  }

  /** What is over its allowance, as `task cause milliseconds`. */
  findings(): string[] {
    const { system } = this.idle();
    const defaults = new Map(
      Object.entries(KERNEL_DEFAULTS).map(([name, priority]) => [this.pid(name), priority]),
    );
    const facts = {
      system,
      startMs: 0,
      reactorPid: this.pid(REACTOR),
      defaults,
      nicThreads: [this.pid(NIC_IRQ)],
    };
    return worstLosses({ ...buildTimeline(this.records), ...facts })
      .filter(isOverAllowance)
      .map(({ task, cause, lostMs }) => {
        return `${taskName(task, system.tasks.indexOf(task))} ${cause} ${Math.round(lostMs)}`;
      });
  }

  private pid(name: string): number {
    const pid = [...this.priorities.keys()].indexOf(name);
    if (pid < 0) throw new Error(`No thread is called ${name}.`);
    return pid;
  }

  private prio(name: string): number {
    const priority = this.priorities.get(name);
    return priority ? 99 - priority : 120;
  }

  private switchTo(next: string, state: keyof typeof STATES): this {
    const prev = this.current[this.cpu];
    this.add('sched_switch', {
      ...{ prev_comm: prev, prev_pid: this.pid(prev), prev_prio: this.prio(prev) },
      ...{ next_comm: next, next_pid: this.pid(next), next_prio: this.prio(next) },
      prev_state: STATES[state],
    });
    this.current[this.cpu] = next;
    return this;
  }

  private add(event: string, fields: TraceRecord['fields'], isInHardIrq = false): this {
    const { ms, cpu } = this;
    this.records.push({ event, ms, cpu, pid: this.pid(this.current[cpu]), isInHardIrq, fields });
    return this;
  }
}
