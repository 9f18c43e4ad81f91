/** Can kernel work land on the isolated CPUs, where a poller would starve it? */
import {
  formatCpuList,
  formatCpuMask,
  type Isolation,
  WORKQUEUE_MASK,
} from '../../kernel/isolation';
import { describeCpus, listSome } from '../view/words';
import { type Finding, ok, problem } from './finding';
import { notChecked } from './unread';

/** A leak is a warning only on one of `exposedCpus`, where a poller runs that relief cannot pass. */
export function checkIsolation(isolation: Isolation | null, exposedCpus: number[]): Finding[] {
  if (!isolation) return [ok('isolation', 'No CPU is set aside.')];
  const findings = leaksOf(isolation)
    .filter(({ cpus }) => cpus.length > 0)
    .map(({ cpus, summary, fix }) => {
      const level = cpus.some((cpu) => exposedCpus.includes(cpu)) ? 'warn' : 'note';
      return problem(level, 'isolation', `On isolated ${describeCpus(cpus)}, ${summary}`, fix);
    });
  if (isolation.withUnboundWork === null) {
    const summary = 'Unbound workqueues are not checked during a stall, since that could hang too.';
    findings.push(problem('note', 'isolation', summary, 'Run kprio doctor again afterwards.'));
  }
  if (isolation.unread.length > 0)
    findings.push(notChecked('isolation', listSome(isolation.unread)));
  if (findings.length > 0) return findings;
  const cpus = describeCpus(isolation.isolated);
  return [ok('isolation', `The kernel work that can be moved is kept off ${cpus}.`)];
}

function leaksOf(isolation: Isolation): { cpus: number[]; summary: string; fix: string }[] {
  const { interrupts } = isolation;
  const [isolated, others] = [isolation.isolated, isolation.housekeeping].map(formatCpuList);
  return [
    {
      cpus: isolation.ticking,
      summary: 'the tick still runs, and with it timers that a poller can hold up.',
      fix: `Boot with nohz_full=${isolated}, which needs CONFIG_NO_HZ_FULL.`,
    },
    {
      cpus: isolation.withCallbacks,
      summary: 'RCU callbacks still run, so a poller can hold up whoever waits for them.',
      fix: `Boot with rcu_nocbs=${isolated}, which needs CONFIG_RCU_NOCB_CPU.`,
    },
    {
      cpus: interrupts.flatMap(({ cpus }) => cpus),
      summary:
        'a poller can hold up the work of these interrupts: ' +
        `${listSome(interrupts.map(({ irq, name }) => `${irq} (${name})`))}.`,
      fix:
        `Boot with irqaffinity=${others}, or write ${others} to /proc/irq/N/smp_affinity_list, ` +
        `and keep irqbalance from undoing it. For a disk's queues: isolcpus=managed_irq,domain,${isolated}`,
    },
    {
      cpus: isolation.withUnboundWork ?? [],
      summary: 'unbound workqueues may run, and starve behind a poller.',
      fix: `Write ${formatCpuMask(isolation.housekeeping)} to ${WORKQUEUE_MASK} at each boot.`,
    },
    {
      cpus: isolation.withKthreadd,
      summary: 'kthreadd may run. While it starves behind a poller, no kernel thread can be made.',
      fix: `At each boot: taskset -pc ${others} 2`,
    },
  ];
}
