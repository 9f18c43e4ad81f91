/** Can this process set priorities, and what else limits real-time tasks? */
import { onlineCpus } from '../../kernel/cpu-lists';
import { listDirectory, readValue } from '../../kernel/files';
import { FAIR_SERVERS, hasFairServer } from '../../kernel/fair-server';
import {
  hasCapability,
  hasRtGroups,
  hasShiftedClocks,
  inInitialNamespaces,
  isPreemptRt,
  lockdownMode,
  rtGroupRefusesFifo,
} from '../../kernel/host';
import { type Finding, ok, problem } from './finding';
import { notChecked } from './unread';

const SYSCTLS = '/proc/sys/kernel';

export function checkPreemptRt(root: string): Finding {
  const release = `Linux ${readValue(`${root}${SYSCTLS}/osrelease`)}`;
  if (isPreemptRt(root)) return ok('preempt_rt', `${release} is a PREEMPT_RT kernel.`);
  const threaded = readValue(`${root}/proc/cmdline`).split(' ').includes('threadirqs');
  return problem(
    'warn',
    'preempt_rt',
    `${release} is not a PREEMPT_RT kernel. kprio manages the threads that exist` +
      (threaded ? '.' : ', but most interrupts have none.'),
    `Boot one (Debian: linux-image-rt-amd64, -arm64 or -armmp)${threaded ? '' : ', or add the boot option threadirqs'}.`,
  );
}

export function checkPrivileges(root: string): Finding {
  if (!inInitialNamespaces(root)) {
    const summary =
      'This is a container, or a PID or user namespace: kernel threads are out of reach.';
    return problem(
      'fail',
      'privileges',
      summary,
      'Run kprio on the host, or in a privileged container with --pid=host.',
    );
  }
  if (hasShiftedClocks(root)) {
    const summary = 'This is a time namespace with shifted clocks: every age would be wrong.';
    return problem('fail', 'privileges', summary, 'Run kprio outside it.');
  }
  const admin = hasCapability('CAP_SYS_ADMIN', root);
  const missing = (['CAP_SYS_NICE', 'CAP_BPF', 'CAP_PERFMON'] as const).filter(
    (name) => !hasCapability(name, root) && (name === 'CAP_SYS_NICE' || !admin),
  );
  if (missing.length === 0) return ok('privileges', 'May set priorities and load BPF programs.');
  return problem(
    missing.includes('CAP_SYS_NICE') ? 'fail' : 'warn',
    'privileges',
    `Missing ${missing.join(', ')}. Some other checks cannot see everything.`,
    'Run kprio as root.',
  );
}

export function checkRtGroups(root: string): Finding {
  const refuses = rtGroupRefusesFifo(root);
  if (refuses === null)
    return notChecked('rt_group_sched', "this cgroup's budget or the kernel's configuration");
  if (!refuses) return ok('rt_group_sched', 'Does not restrict this cgroup.');
  return problem(
    'fail',
    'rt_group_sched',
    'RT_GROUP_SCHED gives this cgroup no real-time budget, so SCHED_FIFO is refused.',
    'sysctl kernel.sched_rt_runtime_us=-1, or build the kernel without CONFIG_RT_GROUP_SCHED.',
  );
}

/** Null unless both can be read. The paths end in `runtime` and `period`, and then `suffix`. */
function readShare(prefix: string, suffix = ''): { runtime: number; period: number } | null {
  const [runtime, period] = ['runtime', 'period'].map((name) =>
    parseInt(readValue(prefix + name + suffix)),
  );
  return Number.isNaN(runtime + period) ? null : { runtime, period };
}

function readThrottling(root: string): { runtime: number; period: number } | 'off' | null {
  const share = readShare(`${root}${SYSCTLS}/sched_rt_`, '_us');
  return share && (share.runtime < 0 || share.runtime >= share.period) ? 'off' : share;
}

/** Where the kernel is known to keep no time for ordinary threads. */
export function cpusWithoutReserve(root: string): number[] {
  if (!hasFairServer(root)) return readThrottling(root) === 'off' ? onlineCpus(root) : [];
  return onlineCpus(root).filter(
    (cpu) => readValue(`${root}${FAIR_SERVERS}/cpu${cpu}/runtime`) === '0',
  );
}

export function checkThrottling(root: string): Finding {
  const throttling = readThrottling(root);
  if (!throttling) return notChecked('rt_throttling', `${SYSCTLS}/sched_rt_*_us`);
  if (throttling === 'off') return ok('rt_throttling', 'Off.');
  const { runtime: runtimeUs, period: periodUs } = throttling;
  // With RT_GROUP_SCHED, a kernel has both.
  const isInForce = !hasFairServer(root) || hasRtGroups(root);
  if (isInForce === null) return notChecked('rt_throttling', "the kernel's configuration");
  if (!isInForce) return ok('rt_throttling', 'This kernel uses the fair server instead.');
  return problem(
    'note',
    'rt_throttling',
    `On a CPU that real-time tasks fill, all of them stop for ${(periodUs - runtimeUs) / 1000} ms ` +
      `of every ${periodUs / 1000} ms, kprio and boosted threads included.`,
    'If that pause matters: sysctl kernel.sched_rt_runtime_us=-1. A runaway task can then lock ' +
      'up its CPU, so consider [relief].',
  );
}

export function checkFairServer(root: string): Finding {
  if (!hasFairServer(root)) return ok('fair_server', 'This kernel has none.');
  const shares = listDirectory(root + FAIR_SERVERS).map((cpu) =>
    readShare(`${root}${FAIR_SERVERS}/${cpu}/`),
  );
  const active = shares.find((share) => share && share.runtime > 0);
  if (!active && shares.length > 0 && !shares.includes(null)) return ok('fair_server', 'Off.');
  const isLocked = lockdownMode(root) !== 'none';
  const taken = 'a CPU that real-time tasks fill, ordinary tasks take';
  const cause = isLocked ? 'kernel lockdown closes debugfs' : 'debugfs cannot be read';
  return problem(
    'note',
    'fair_server',
    active
      ? `On ${taken} ${active.runtime / 1e6} ms of every ${active.period / 1e6} ms.`
      : `Not known, since ${cause}. By default, on ${taken} 50 ms of every second.`,
    `If that pause matters, ${isLocked ? 'boot without lockdown (Secure Boot turns it on), and ' : ''}` +
      `write 0 to ${FAIR_SERVERS}/cpu*/runtime. A runaway task can then lock up its CPU, so ` +
      'consider [relief].',
  );
}
