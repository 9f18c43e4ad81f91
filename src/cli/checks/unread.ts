/** A file that cannot be read looks like an empty one, which must not pass for "off" or "none". */
import { readRecord } from '../../kernel/files';
import { seesKernelThreads } from '../../kernel/host';
import { type Finding, problem } from './finding';

const CPUS = '/sys/devices/system/cpu';

/** By check, the files that every kernel has, and without which its findings mean nothing. */
const SOURCES: Record<string, string[] | undefined> = {
  preempt_rt: ['/proc/sys/kernel/osrelease', '/proc/sys/kernel/version'],
  fair_server: ['/proc/sys/kernel/osrelease'],
  // Without sysfs, BTF only seems to be missing.
  btf: [`${CPUS}/online`],
  isolation: [`${CPUS}/online`, `${CPUS}/isolated`],
  relief: [`${CPUS}/online`],
};
/** What these find is there, but finding nothing proves nothing. */
const SEARCHES = ['pollers', 'rival_tuners', 'headroom'];
const FROM_SETTINGS = ['feed', 'relief', 'headroom'];

export const notChecked = (check: string, what: string): Finding =>
  problem(
    'note',
    check,
    `Not known, since ${what} cannot be read.`,
    'Run kprio doctor as root on the host, with /proc and /sys mounted.',
  );

/** Puts a note in the place of each finding that rests on something that could not be read. */
export function withoutGuesses(findings: Finding[], hasSettings: boolean, root: string): Finding[] {
  const seesAll = seesKernelThreads(root);
  return findings.map((finding) => {
    const { check, level } = finding;
    if (level === 'fail') return finding;
    if (!hasSettings && FROM_SETTINGS.includes(check))
      return { ...notChecked(check, 'the configuration'), fix: 'Correct that first.' };
    if (!seesAll && (check === 'patterns' || (level === 'ok' && SEARCHES.includes(check))))
      return notChecked(check, "other users' processes");
    const unread = SOURCES[check]?.find((path) => readRecord(root + path) === null);
    return unread ? notChecked(check, unread) : finding;
  });
}
