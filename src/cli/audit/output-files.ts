import {
  accessSync,
  closeSync,
  constants,
  openSync,
  statSync,
  unlinkSync,
  writeFileSync,
} from 'node:fs';
import { UserError } from '../../user-error';

const FIXES: Record<string, string> = {
  ENOENT: 'make its directory first',
  EISDIR: 'name a file, not a directory',
  EEXIST: 'it is a link to nothing',
  ENOSPC: 'free some space there',
};

function refusal(path: string, code = 'unknown'): UserError {
  return new UserError(
    `cannot write "${path}" (${code}): ${FIXES[code] ?? 'choose another place'}`,
  );
}

/** Leaves an earlier report as it is, and no empty file, in case the audit comes to nothing. */
export function refuseUnwritable(path: string): void {
  let isDirectory: boolean | undefined;
  try {
    isDirectory = statSync(path, { throwIfNoEntry: false })?.isDirectory();
    if (isDirectory === undefined) {
      closeSync(openSync(path, 'wx'));
      unlinkSync(path);
    } else accessSync(path, constants.W_OK);
  } catch (error) {
    throw refusal(path, (error as NodeJS.ErrnoException).code);
  }
  if (isDirectory) throw refusal(path, 'EISDIR');
}

/** Gives the failure, so that one full disk does not cost the other reports. */
export function writeOutput(path: string, text: string): UserError | undefined {
  try {
    writeFileSync(path, text);
  } catch (error) {
    return refusal(path, (error as NodeJS.ErrnoException).code);
  }
}
