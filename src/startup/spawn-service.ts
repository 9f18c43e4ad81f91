/** Starts the service process without capabilities, and hands it what it could not open itself. */
import { spawn } from 'node:child_process';
import { closeSync, openSync, statSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { withholdCapabilities } from '../kernel/capabilities';
import { unlessUnreadable } from '../kernel/files';
import { hasCapability } from '../kernel/host';
import { procGroup } from '../kernel/mounts';
import { type Shortcuts, TIMER_LIST } from '../kernel/shortcuts';
import { DEFAULT_CONFIG_PATH, DIST_DIR, RUN_DIR } from '../paths';
import type { Handed, RunFlags } from '../protocol/messages';
import { SOCK_NONBLOCK, socketPair } from '../../native-bindings/libc';
import { NODE_FLAGS } from '../node-flags';
import { errorFd } from './launcher-shell';
import { startWchanReader } from './wchan-reader';

const open = (path: string): number | null => unlessUnreadable(path, () => openSync(path, 'r'));

/** Whether a directory above it is closed to us without CAP_DAC_OVERRIDE, as a private home is. */
function isOutOfReach(path: string): boolean {
  const parent = dirname(path);
  if (parent === path) return false;
  const stat = unlessUnreadable(parent, () => statSync(parent));
  const isClosed = stat !== null && stat.uid !== process.geteuid?.() && !(stat.mode & 0o001);
  return isClosed || isOutOfReach(parent);
}

function joinProcGroup(): void {
  const group = procGroup();
  try {
    if (group !== null) process.setgroups?.([...(process.getgroups?.() ?? []), group]);
  } catch {
    // It takes CAP_SETGID. Under systemd, SupplementaryGroups= does this.
  }
}

/** The descriptors go to the service, in the order of `Fd`. All but the feed's, which the feed may need, are closed here. */
export function spawnService(
  flags: RunFlags,
  [engineTablesFd, feedTablesFd]: number[],
  listeningFd: number | null,
  toLauncher: number | null,
  instances: string[],
): { channel: number; servicePid?: number } & Handed {
  const [ours, theirs] = socketPair(SOCK_NONBLOCK);
  // The kernel decides at the open whether /proc/kallsyms shows addresses.
  const stdio = [
    'ignore',
    1,
    errorFd,
    theirs,
    open('/proc/kallsyms') ?? openSync('/dev/null', 'r'),
    engineTablesFd,
    feedTablesFd,
  ];
  /** A path through an open directory skips the checks on those above it. */
  const reach = (directory: string): string => {
    const fd = isOutOfReach(directory) ? open(directory) : null;
    return fd === null ? directory : `/proc/self/fd/${stdio.push(fd) - 1}`;
  };
  const shortcuts: Shortcuts = {};
  for (const path of [TIMER_LIST, ...instances.filter(isOutOfReach)]) {
    const fd = open(path);
    if (fd !== null) shortcuts[path] = stdio.push(fd) - 1;
  }
  const metricsFd = listeningFd === null ? undefined : stdio.push(listeningFd) - 1;
  const launcherFd = toLauncher === null ? undefined : stdio.push(toLauncher) - 1;
  const toReader = hasCapability('CAP_SYS_PTRACE') ? socketPair(0) : null;
  const wchanFd = toReader === null ? undefined : stdio.push(toReader[0]) - 1;
  const home = dirname(DIST_DIR);
  const homePath = reach(home);
  const config = flags.config ?? DEFAULT_CONFIG_PATH;
  const configPath = join(reach(dirname(config)), basename(config));
  const env = { ...process.env, KPRIO_RUN_DIR: reach(resolve(RUN_DIR)) };
  const args = [
    ...NODE_FLAGS,
    ...(homePath === home ? [] : ['--preserve-symlinks', '--preserve-symlinks-main']),
    join(homePath, basename(DIST_DIR), 'service.js'),
  ];

  joinProcGroup();
  withholdCapabilities();
  const { pid } = spawn(process.execPath, args, { env, stdio: stdio as number[] })
    // A failure to start shows as the end of the channel.
    .on('error', () => undefined);
  if (toReader) startWchanReader(toReader[1]);
  for (const fd of stdio.slice(3)) if (fd !== feedTablesFd) closeSync(fd as number);
  return {
    channel: ours,
    servicePid: pid,
    configPath: configPath === config ? undefined : configPath,
    metricsFd,
    wchanFd,
    launcherFd,
    shortcuts,
  };
}
