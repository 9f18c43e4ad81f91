/** What this kernel and this process's surroundings allow. */
import { existsSync, readFileSync, readlinkSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import { readCgroups } from './cgroups';
import {
  fieldOf,
  listNumbered,
  readRecord,
  readRecordOrThrow,
  readValue,
  unlessUnreadable,
} from './files';
import { isKernelThread, peekProcStat } from './proc-stat';
import { KTHREADD_PID } from '../core/os/thread-kind';

export const CAPABILITY_BITS = {
  CAP_IPC_LOCK: 14n,
  CAP_SYS_PTRACE: 19n,
  CAP_SYS_ADMIN: 21n,
  CAP_SYS_NICE: 23n,
  CAP_PERFMON: 38n,
  CAP_BPF: 39n,
};

export type Capability = keyof typeof CAPABILITY_BITS;

/** The kernel gives the initial namespaces fixed inode numbers. */
const INITIAL_NAMESPACES = { pid: 'pid:[4026531836]', user: 'user:[4026531837]' };

export function isPreemptRt(root = ''): boolean {
  return (
    readValue(`${root}/sys/kernel/realtime`) === '1' ||
    /\bPREEMPT[_ ]RT\b/.test(readValue(`${root}/proc/sys/kernel/version`))
  );
}

export function hasBtf(root = ''): boolean {
  return existsSync(`${root}/sys/kernel/btf/vmlinux`);
}

/** Throws rather than guess: a state file from another boot is thrown away. */
export function bootId(root = ''): string {
  return readRecordOrThrow(`${root}/proc/sys/kernel/random/boot_id`)?.trim() ?? '';
}

export function hasCapability(name: Capability, root = ''): boolean {
  const effective = fieldOf(readRecord(`${root}/proc/self/status`) ?? '', 'CapEff');
  return maskHas(effective, name);
}

/** `mask` is in hexadecimal, as /proc/PID/status gives it. */
export function maskHas(mask: string, name: Capability): boolean {
  return ((BigInt(`0x0${mask}`) >> CAPABILITY_BITS[name]) & 1n) === 1n;
}

/** Capabilities belong to each thread, and the permitted set covers the effective and ambient ones. */
export function holdsAnyCapability(root = ''): boolean {
  return listNumbered(`${root}/proc/self/task`).some((tid) => {
    const status = readRecord(`${root}/proc/self/task/${tid}/status`) ?? '';
    return /[^0]/.test(fieldOf(status, 'CapPrm') + fieldOf(status, 'CapInh'));
  });
}

/** Only the initial PID namespace sees kernel threads, and only the initial user may set them. */
export function inInitialNamespaces(root = ''): boolean {
  // Without /proc/self, this /proc belongs to some other PID namespace.
  if (!existsSync(`${root}/proc/self/status`)) return false;
  return Object.entries(INITIAL_NAMESPACES).every(([kind, initial]) => {
    const link = unlessUnreadable(`${root}/proc/self/ns/${kind}`, (path) => readlinkSync(path));
    return link === null || link === initial;
  });
}

/** A PID namespace or `hidepid` hides them, and other users' processes too. */
export function seesKernelThreads(root = ''): boolean {
  const kthreadd = peekProcStat(KTHREADD_PID, root);
  return kthreadd !== null && isKernelThread(kthreadd);
}

/** A time namespace shifts this process's clocks and /proc's start times, but not the times of events. */
export function hasShiftedClocks(root = ''): boolean {
  return readValue(`${root}/proc/self/timens_offsets`)
    .split('\n')
    .some((line) => line.split(/\s+/).slice(1).some(Number));
}

/** Whether RT_GROUP_SCHED gives this process's cgroup no real-time budget. Null where that cannot be told. */
export function rtGroupRefusesFifo(root = ''): boolean | null {
  if (readValue(`${root}/proc/sys/kernel/sched_rt_runtime_us`) === '-1') return false;
  const cgroups = readCgroups(`${root}/proc/self`);
  const v1Path = cgroups.get('cpu');
  if (v1Path) {
    const budget = readRecord(`${root}/sys/fs/cgroup/cpu${v1Path}/cpu.rt_runtime_us`);
    if (budget !== null) return budget.trim() === '0';
  } else {
    if ((cgroups.get('') ?? '/') === '/') return false;
    // Version 2 cannot give a budget, so any group under the cpu controller has none.
    const controllers = readRecord(`${root}/sys/fs/cgroup/cgroup.subtree_control`);
    if (controllers !== null) return controllers.split(/\s/).includes('cpu') && hasRtGroups(root);
  }
  return hasRtGroups(root) === false ? false : null;
}

/** `integrity`, as with Secure Boot, closes most of debugfs. `confidentiality` also forbids tracing. */
export function lockdownMode(root = ''): string {
  return /\[(\w+)\]/.exec(readValue(`${root}/sys/kernel/security/lockdown`))?.[1] ?? 'none';
}

export const isLockedDown = (root = ''): boolean => lockdownMode(root) === 'confidentiality';

/** Null where that cannot be told. */
export function hasRtGroups(root = ''): boolean | null {
  const option = /(?:^| )rt_group_sched=([01])/.exec(readValue(`${root}/proc/cmdline`));
  const config = readKernelConfig(root);
  // A vendor's kernel often comes without its configuration, but it still names its functions.
  const symbols = config ? '' : readSymbols(root);
  if (!config && !symbols) return null;
  if (
    !config.includes('CONFIG_RT_GROUP_SCHED=y') &&
    !symbols.includes(' sched_group_set_rt_runtime\n')
  )
    return false;
  if (option) return option[1] === '1';
  // A kernel that has the boot option may have it off by default.
  if (!config) return symbols.includes(' setup_rt_group_sched\n') ? null : true;
  return !config.includes('CONFIG_RT_GROUP_SCHED_DEFAULT_DISABLED=y');
}

function readSymbols(root: string): string {
  return unlessUnreadable(`${root}/proc/kallsyms`, (path) => readFileSync(path, 'latin1')) ?? '';
}

function readKernelConfig(root: string): string {
  const packed = unlessUnreadable(`${root}/proc/config.gz`, (path) => readFileSync(path));
  if (packed) return gunzipSync(packed).toString();
  return readValue(`${root}/boot/config-${readValue(`${root}/proc/sys/kernel/osrelease`)}`);
}
