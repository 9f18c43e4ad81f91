/** Who else sets priorities here, or outranks the daemon? */
import { existsSync } from 'node:fs';
import { listNumbered, readValue } from '../../kernel/files';
import { peekProcStat } from '../../kernel/proc-stat';
import { takeScan } from '../../kernel/scan';
import { findProfile } from '../import/tuned-profile';
import { type Finding, ok, problem } from './finding';

const TASKS_NAMED = 3;
const TAKEN_AS_DEFAULT = "kprio takes what it sets as each thread's default.";

/** The command that imports the first of these files that exists. */
function importOf(paths: string[], root: string): string {
  return `kprio import ${paths.find((path) => existsSync(root + path)) ?? 'FILE'}`;
}

/** Of several active profiles, the last has the last word. */
function activeProfile(root: string): string[] {
  const name = readValue(`${root}/etc/tuned/active_profile`).split(' ').at(-1) ?? '';
  return /^[\w.-]+$/.test(name)
    ? findProfile(name, root).map((path) => path.slice(root.length))
    : [];
}

const RTIRQ_FILES = ['/etc/sysconfig/rtirq', '/etc/default/rtirq', '/etc/rtirq.conf'];
const STALLD_FILES = ['/etc/sysconfig/stalld', '/etc/default/stalld'];

/** A tuner is found by a running process, or by a file when it runs only at boot. */
const TUNERS = [
  {
    processes: [],
    files: ['/etc/init.d/rtirq', '/usr/sbin/rtirq', '/usr/bin/rtirq'],
    summary: `rtirq is installed. ${TAKEN_AS_DEFAULT}`,
    fix: (root: string) =>
      `${importOf(RTIRQ_FILES, root)} prints its lists as rules. Save those, and remove rtirq (see docs/migrating.md).`,
  },
  {
    processes: ['tuned'],
    files: [],
    summary: `TuneD is running, and its profile may set priorities. ${TAKEN_AS_DEFAULT}`,
    fix: (root: string) =>
      `${importOf(activeProfile(root), root)} prints its group.* lines as rules (see docs/migrating.md).`,
  },
  {
    processes: ['stalld'],
    files: [],
    summary: 'stalld is running. It boosts starved threads too, and may put back a stale priority.',
    fix: (root: string) =>
      'Stop it, and turn on [relief], which replaces it for kernel threads: ' +
      `${importOf(STALLD_FILES, root)} prints the settings (see docs/migrating.md). ` +
      'If it must stay for user threads, have it ignore kernel threads.',
  },
  {
    processes: ['ananicy', 'ananicy-cpp', 'system76-schedu'],
    files: [],
    summary: `A desktop priority daemon is running. ${TAKEN_AS_DEFAULT}`,
    fix: () => 'Remove its rules for kernel threads, or stop it.',
  },
];

export function checkTuners(root: string): Finding[] {
  const running = new Set(listNumbered(`${root}/proc`).map((pid) => peekProcStat(pid, root)?.name));
  const found = TUNERS.filter(
    ({ processes, files }) =>
      processes.some((name) => running.has(name)) || files.some((file) => existsSync(root + file)),
  );
  if (found.length === 0) return [ok('rival_tuners', 'None found.')];
  return found.map(({ summary, fix }) => problem('warn', 'rival_tuners', summary, fix(root)));
}

export function checkHeadroom(root: string, daemonPriority: number, daemonPid?: number): Finding {
  // Beside a daemon at 99, a task at 99 keeps out nothing that could outrank it.
  const above = takeScan({ disks: false }, root).tasks.filter(
    ({ priority, tgid }) =>
      priority >= daemonPriority && priority <= 99 && daemonPriority < 99 && tgid !== daemonPid,
  );
  if (above.length === 0)
    return ok('headroom', `No task keeps out the daemon, whose priority is ${daemonPriority}.`);
  const names = above.slice(0, TASKS_NAMED).map(({ name, tid }) => `${name} (${tid})`);
  return problem(
    'warn',
    'headroom',
    `At or above the daemon's priority, ${daemonPriority}: ${names.join(', ')}` +
      `${above.length > TASKS_NAMED ? ' and more' : ''}. kprio cannot react while they run.`,
    'Remove ceiling and daemon.priority from the configuration, or give the daemon another CPU with daemon.cpus.',
  );
}
