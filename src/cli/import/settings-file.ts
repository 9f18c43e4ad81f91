import { statSync } from 'node:fs';
import { readConfigTexts } from '../../config/decode';
import { unlessUnreadable } from '../../kernel/files';
import { UserError } from '../../user-error';

/** Stands in a value for a part that only running something would give. No file's text has one. */
export const UNKNOWN = '\0';
/** Each line can double a value that is made from itself. */
const LONGEST_VALUE = 16_384;

export interface SettingsFile {
  path: string;
  text: string;
}

export interface Setting {
  value: string;
  /** FILE:LINE of its last assignment. */
  where: string;
}

export function readSettingsFile(path: string): SettingsFile {
  if (unlessUnreadable(path, () => statSync(path))?.isFile() === false) {
    throw new UserError(`${path}: not a regular file; name the file that holds the settings`);
  }
  return { path, text: readConfigTexts([path])[0] };
}

export function bounded(value: string, where: string): string {
  if (value.length <= LONGEST_VALUE) return value;
  throw new UserError(`${where}: a value has over ${LONGEST_VALUE} characters; shorten it`);
}

export const wordsOf = (value = ''): string[] => value.split(/\s+/).filter(Boolean);
export const isKnown = (value: string): boolean => !value.includes(UNKNOWN);
