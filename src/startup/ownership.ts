/** The service process has no capability, so its user has to own the files that it writes. */
import { lchownSync, lstatSync } from 'node:fs';
import { dirname } from 'node:path';
import { unlessUnreadable } from '../kernel/files';
import { isUnitUser } from '../kernel/local-users';
import { directoriesAbove } from '../kernel/trace-switches';
import { ARCHIVE_PATH, DEFAULT_RUN_DIR, INCIDENTS_PATH, RUN_DIR } from '../paths';

const ownerOf = (path: string): number | null => unlessUnreadable(path, () => lstatSync(path).uid);

/** The service reports a file that stays closed to it. */
function takeOwnership(path: string): void {
  const uid = process.geteuid?.() ?? -1;
  if (ownerOf(path) !== uid) unlessUnreadable(path, () => lchownSync(path, uid, -1));
}

/** For a start from a shell, after the systemd unit has run. The unit takes them back by itself. */
export function takeFilesFromUnit(): void {
  if (RUN_DIR !== DEFAULT_RUN_DIR) return;
  for (const path of [INCIDENTS_PATH, ARCHIVE_PATH].flatMap((file) => [dirname(file), file]))
    if (isUnitUser(ownerOf(path) ?? -1)) takeOwnership(path);
}

/** A new instance's files are root's, whoever has made it. Returns the instances' directories. */
export function takeTraceSwitches(paths: string[]): string[] {
  const directories = [...new Set(paths.flatMap(directoriesAbove))];
  [...paths, ...directories].forEach(takeOwnership);
  return directories.filter((path) => dirname(path).endsWith('/instances'));
}
