/** Has the fair server taken the place of real-time throttling in this kernel? */
import { readFileSync } from 'node:fs';
import { listDirectory, readValue, unlessUnreadable } from './files';

const SCHEDULER = '/sys/kernel/debug/sched';
export const FAIR_SERVERS = `${SCHEDULER}/fair_server`;

/** Files that name the kernel's types and functions, and what they call its parts. */
const MARKS = [
  ['/sys/kernel/btf/vmlinux', '\0fair_server\0'],
  ['/proc/kallsyms', ' fair_server_init\n'],
];

/** By root, since those files have megabytes. */
const answers = new Map<string, boolean>();

function lookForIt(root: string): boolean {
  const knobs = listDirectory(root + SCHEDULER);
  if (knobs.length > 0) return knobs.includes('fair_server');
  for (const [file, mark] of MARKS) {
    const names = unlessUnreadable(root + file, (path) => readFileSync(path));
    if (names?.length) return names.includes(mark);
  }
  // A kernel that shows none of those leaves only its number to go by.
  const [major, minor] = readValue(`${root}/proc/sys/kernel/osrelease`).split('.').map(parseFloat);
  return major > 6 || (major === 6 && minor >= 12);
}

export function hasFairServer(root = ''): boolean {
  const answer = answers.get(root) ?? lookForIt(root);
  answers.set(root, answer);
  return answer;
}
