/** What ends a wait for a starved kernel thread here, and is there one now? */
import { existsSync } from 'node:fs';
import { onlineCpus } from '../../kernel/cpu-lists';
import { fieldOf, readRecord } from '../../kernel/files';
import { maskHas } from '../../kernel/host';
import { WCHAN_SOCKET_PATH } from '../../paths';
import type { Settings } from '../../protocol/settings';
import type { Stall } from '../../protocol/stalls';
import {
  describeNeed,
  describeRelief,
  describeStall,
  describeWaiter,
  type ReliefLimits,
  TURN_RELIEF_ON,
} from '../view/stall-words';
import { count, describeCpus } from '../view/words';
import { type Finding, ok, problem } from './finding';
import { cpusWithoutReserve } from './scheduler-limits';
import { notChecked } from './unread';

const STALLS_NAMED = 3;
const FIFO_THREADS = 'FIFO threads such as ktimers/N and rcuc/N';

/** `pollingCpus` have a poller now, or are isolated as if for one. */
export function checkRelief(root: string, settings: Settings, pollingCpus: number[]): Finding {
  if (settings.relief.enabled) return checkReliefCpus(root, settings);
  const bare = cpusWithoutReserve(root);
  const fix = `If a real-time task polls here, ${TURN_RELIEF_ON}.`;
  if (bare.length > 0) {
    return problem(
      bare.some((cpu) => pollingCpus.includes(cpu)) ? 'warn' : 'note',
      'relief',
      `Off, and neither RT throttling nor the fair server works on ${describeCpus(bare)}. A task ` +
        'that waits for a kernel thread behind a poller there waits until the poller stops. ' +
        `Those two would never help ${FIFO_THREADS}.`,
      fix,
    );
  }
  if (pollingCpus.length === 0) return ok('relief', 'Off. Stalls are only reported.');
  const summary = `Off. Where RT throttling or the fair server is on, it lets ordinary kernel threads past a poller, but never ${FIFO_THREADS}.`;
  return problem('note', 'relief', summary, fix);
}

function checkReliefCpus(root: string, { relief, leaveAloneCpus }: Settings): Finding {
  const cpus = onlineCpus(root).filter(
    (cpu) =>
      (relief.cpus.length === 0 || relief.cpus.includes(cpu)) && !leaveAloneCpus.includes(cpu),
  );
  if (cpus.length > 0) {
    return ok('relief', `On, with up to ${relief.sharePercent}% of ${describeCpus(cpus)}.`);
  }
  const fix = 'Give relief.cpus a CPU that is online, and not in leave_alone_cpus.';
  return problem('warn', 'relief', 'On, but for no CPU.', fix);
}

/** The daemon has a shell read /proc/TID/wchan, to learn what a blocked task waits for. */
export function checkWchan(root: string, { relief }: Settings, daemonPid?: number): Finding {
  const lack = (what: string, fix: string): Finding =>
    problem(
      relief.enabled ? 'warn' : 'note',
      'wchan',
      `${what}, so a wait for a grace period is only guessed, after a second.`,
      fix,
    );
  if (!existsSync(`${root}/proc/self/wchan`)) {
    return lack('The kernel has no /proc/PID/wchan', 'Build it with CONFIG_KALLSYMS=y.');
  }
  if (!existsSync(`${root}/bin/sh`)) return lack('There is no /bin/sh', 'Install any POSIX shell.');
  // Under systemd, that shell is a unit of its own.
  const hasUnit = existsSync(root + WCHAN_SOCKET_PATH);
  const status = `/proc/${daemonPid ?? 'self'}/status`;
  const bound = fieldOf(readRecord(root + status) ?? '', 'CapBnd');
  if (!hasUnit && bound === '') return notChecked('wchan', status);
  if (!hasUnit && !maskHas(bound, 'CAP_SYS_PTRACE')) {
    return lack(
      `${daemonPid ? 'The daemon' : 'A daemon started from here'} is denied CAP_SYS_PTRACE, and kprio-wchan.socket is not active`,
      'Install kprio-wchan.socket and kprio-wchan@.service beside kprio.service, and restart kprio.',
    );
  }
  return ok('wchan', 'Nothing keeps kprio from seeing what a blocked task waits for.');
}

export function checkStalls(stalls: Stall[], limits: ReliefLimits): Finding[] {
  if (stalls.length === 0) return [ok('stall', 'No task waits for a starved kernel thread now.')];
  const findings = stalls.slice(0, STALLS_NAMED).map((stall) => {
    const [longest, ...others] = stall.waiters;
    const wait = longest ? describeWaiter(longest) : describeNeed(stall);
    const rest = others.length > 0 ? ` It holds up ${count(others.length, 'more task')}.` : '';
    const summary = `${describeStall(stall)}; ${wait}.${rest}`;
    return problem('warn', 'stall', summary, describeRelief(stall, limits));
  });
  const hidden = stalls.length - findings.length;
  if (hidden === 0) return findings;
  const more = `And ${count(hidden, 'more stall')}.`;
  return [...findings, problem('warn', 'stall', more, 'See them all with kprio status.')];
}
