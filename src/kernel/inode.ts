import { lstatSync } from 'node:fs';
import { unlessAbsent } from './files';

/** Tells a file from any that takes its place while it is open, mapped or bound. */
export function inodeAt(path: string): string | undefined {
  const stat = unlessAbsent(() => lstatSync(path, { bigint: true }));
  return stat ? `${stat.dev}:${stat.ino}` : undefined;
}
