import { readFileSync } from 'node:fs';
import { unlessUnreadable } from './files';

/** The ids in /etc/passwd, by name. */
export function localUsers(): Map<string, number> {
  const text = unlessUnreadable('/etc/passwd', (path) => readFileSync(path, 'utf8')) ?? '';
  const entries = [...text.matchAll(/^([^:\n]+):[^:\n]*:(\d+):/gm)];
  // Of two entries with one name, the first counts.
  return new Map(entries.reverse().map(([, name, uid]) => [name, Number(uid)]));
}

/** The user that the systemd unit runs as. */
export const isUnitUser = (uid: number): boolean => uid === localUsers().get('kprio');
