/** Finds out for `doctor` whether the tracefs feed would start. */
import { existsSync, statSync } from 'node:fs';
import { listDirectory, readValue } from '../../../kernel/files';
import { hasCapability } from '../../../kernel/host';
import { findTracefs, Instance, INSTANCES } from '../../../kernel/trace-instance';
import { Refusal } from '../refusal';
import { selectEventsIn } from './select-events';
import { openTracefsFeed } from './tracefs-feed';

const MOUNTS = ['/sys/kernel/tracing', '/sys/kernel/debug/tracing'];

function presence(path: string): 'present' | 'absent' | 'denied' {
  try {
    return statSync(path) && 'present';
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === 'EACCES' ? 'denied' : 'absent';
  }
}

/** Only reads. Gives the feed's gaps, or null if tracefs is not mounted, which `run` would mend. */
export function surveyTracefs(root: string): string[] | null {
  const mounts = MOUNTS.map((mount) => root + mount);
  const tracefs = mounts.find((mount) => presence(`${mount}/events`) === 'present');
  if (tracefs) return selectEventsIn(tracefs).gaps;
  if (presence(`${mounts[0]}/events`) === 'denied')
    throw new Refusal('tracepoints', 'tracefs cannot be read', 'run kprio as root');
  if (!readValue(`${root}/proc/filesystems`).includes('tracefs')) {
    const fix = 'build it with CONFIG_FTRACE=y and CONFIG_ENABLE_DEFAULT_TRACERS=y';
    throw new Refusal('tracepoints', 'this kernel has no tracefs', fix);
  }
  if (hasCapability('CAP_SYS_ADMIN', root)) return null;
  const fix = `run "mount -t tracefs nodev ${MOUNTS[0]}" as root`;
  throw new Refusal('tracepoints', 'tracefs is not mounted', fix);
}

/** Starts the real feed and stops it again, in instances that no daemon uses. */
export function tryTracefs(): void {
  const tracefs = findTracefs();
  if (!tracefs) return;
  // An interrupted trial leaves them tracing.
  for (const name of listDirectory(`${tracefs}/instances`)) {
    const owner = /^kprio.*-trial-(\d+)$/.exec(name)?.[1];
    if (owner && !existsSync(`/proc/${owner}`)) new Instance(tracefs, name).remove();
  }
  openTracefsFeed(INSTANCES.map((name) => `${name}-trial-${process.pid}`)).close();
}
