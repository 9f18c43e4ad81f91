// Which commit this tree is.
import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync, realpathSync } from 'node:fs';
import { join } from 'node:path';

/** `git archive` fills this file in, as .gitattributes asks. */
const ARCHIVED = 'packaging/archived-commit';
const HASH_DIGITS = 7;

function git(root, ...args) {
  // Root often builds in a user's checkout: it runs that tree's scripts anyway, but must not take over its index.
  const flags = ['-c', `safe.directory=${realpathSync(root)}`, '--no-optional-locks'];
  const { status, stdout } = spawnSync('git', [...flags, ...args], { cwd: root, encoding: 'utf8' });
  return status === 0 ? stdout.trim() : '';
}

/**
 * `commit` is a short hash, with `.dirty` after it if a tracked file differs, or else `unknown`.
 * `time` is the commit's, or the present for a tree that is no commit. `count` is of its history.
 */
export function describeSource(root) {
  // Without a .git of its own, git would describe a repository that the tree was unpacked in.
  const ask = (...args) => (existsSync(join(root, '.git')) ? git(root, ...args) : '');
  const archived = readFileSync(join(root, ARCHIVED), 'utf8');
  const line = archived.startsWith('$') ? ask('rev-list', '-1', '--timestamp', 'HEAD') : archived;
  const [, seconds, hash] = /^(\d+) (\w+)/.exec(line) ?? [];
  if (!hash) return { commit: 'unknown', time: new Date(), count: 0 };
  const isDirty = ask('status', '--porcelain', '--untracked-files=no') !== '';
  return {
    commit: hash.slice(0, HASH_DIGITS) + (isDirty ? '.dirty' : ''),
    time: isDirty ? new Date() : new Date(seconds * 1000),
    count: Number(ask('rev-list', '--count', 'HEAD')),
  };
}

/** Later sources sort later. The count parts the commits that a rebase made within one second. */
export function debianVersion(version, { commit, time, count }) {
  const digits = time.toISOString().replace(/\D/g, '').slice(0, 14);
  // In Debian, it is `~` that sorts a pre-release before its release.
  return `${version.replaceAll('-', '~')}+${digits}.${count}.${commit}`;
}
