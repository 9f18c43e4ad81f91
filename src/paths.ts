import { join } from 'node:path';

/** Every bundle lives in dist/, beside the BPF object and the workloads. */
export const DIST_DIR = __dirname;

export const DEFAULT_RUN_DIR = '/run/kprio';
export const RUN_DIR = process.env.KPRIO_RUN_DIR ?? DEFAULT_RUN_DIR;
export const STATE_PATH = join(RUN_DIR, 'state');
/** Takes the place of a state file that has been removed. */
export const SPARE_STATE_PATH = join(RUN_DIR, 'state.spare');
/** A daemon's own state file has this name until the daemon takes over. */
export const nextStatePath = (pid: number): string => `${STATE_PATH}.${pid}`;
export const LOCK_PATH = join(RUN_DIR, 'lock');
export const SOCKET_PATH = join(RUN_DIR, 'kprio.sock');
export const INCIDENTS_PATH = join(RUN_DIR, 'incidents.json');
/** Their copy that outlives a reboot. */
export const ARCHIVE_PATH = join(process.env.KPRIO_STATE_DIR ?? '/var/lib/kprio', 'incidents.json');
export const DEFAULT_CONFIG_PATH = '/etc/kprio/kprio.toml';
/** Of kprio-wchan.socket. */
export const WCHAN_SOCKET_PATH = '/run/kprio-wchan.sock';
