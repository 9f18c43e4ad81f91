/** Can this process set priorities, and what else limits real-time tasks? */
import { onlineCpus } from '../../kernel/cpus';
import { listDirectory, readValue } from '../../kernel/files';
import { FAIR_SERVERS, hasFairServer } from '../../kernel/fair-server';
import {
  hasCapability,
  hasRtGroups,
  inInitialNamespaces,
  isPreemptRt,
  rtGroupRefusesFifo,
} from '../../kernel/host';
import { type Finding, ok, problem } from './finding';

export function checkPreemptRt(root: string): Finding {
  const release = `Linux ${readValue(`${root}/proc/sys/kernel/osrelease`)}`;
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
    return problem('fail', 'privileges', summary, 'Run kprio on the host.');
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
  if (!rtGroupRefusesFifo(root)) return ok('rt_group_sched', 'Does not restrict this cgroup.');
  return problem(
    'fail',
    'rt_group_sched',
    'RT_GROUP_SCHED gives this cgroup no real-time budget, so SCHED_FIFO is refused.',
    'sysctl kernel.sched_rt_runtime_us=-1, or build the kernel without CONFIG_RT_GROUP_SCHED.',
  );
}

/** Null when it is off. */
function readThrottling(root: string): { runtimeUs: number; periodUs: number } | null {
  const [runtimeUs, periodUs] = ['runtime', 'period'].map((name) =>
    Number(readValue(`${root}/proc/sys/kernel/sched_rt_${name}_us`)),
  );
  return runtimeUs < 0 || runtimeUs >= periodUs ? null : { runtimeUs, periodUs };
}

/** Where the kernel keeps no time for ordinary threads. A fair server that cannot be read counts as on. */
export function cpusWithoutReserve(root: string): number[] {
  if (!hasFairServer(root)) return readThrottling(root) ? [] : onlineCpus(root);
  return onlineCpus(root).filter(
    (cpu) => readValue(`${root}${FAIR_SERVERS}/cpu${cpu}/runtime`) === '0',
  );
}

export function checkThrottling(root: string): Finding {
  const throttling = readThrottling(root);
  if (!throttling) return ok('rt_throttling', 'Off.');
  const { runtimeUs, periodUs } = throttling;
  // With RT_GROUP_SCHED, a kernel has both.
  if (hasFairServer(root) && !hasRtGroups(root))
    return ok('rt_throttling', 'This kernel uses the fair server instead.');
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
    ['runtime', 'period'].map(
      (name) => Number(readValue(`${root}${FAIR_SERVERS}/${cpu}/${name}`)) / 1e6,
    ),
  );
  const active = shares.find(([runtimeMs]) => runtimeMs > 0);
  if (shares.length > 0 && !active) return ok('fair_server', 'Off.');
  const share = active
    ? `${active[0]} ms of every ${active[1]} ms`
    : '50 ms of every second, unless that was changed (debugfs cannot be read)';
  return problem(
    'note',
    'fair_server',
    `On a CPU that real-time tasks fill, ordinary tasks take ${share}.`,
    `If that pause matters, write 0 to ${FAIR_SERVERS}/cpu*/runtime. A runaway task can then ` +
      'lock up its CPU, so consider [relief].',
  );
}
