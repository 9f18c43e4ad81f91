/**
 * Reads /proc and sysfs, where anything may vanish between two calls. Every reader in this folder
 * takes a last `root` argument, a prefix that lets tests stand a fake tree in for the real one.
 */
import { closeSync, openSync, readdirSync, readFileSync, readSync, realpathSync } from 'node:fs';

/** Any other error, such as EMFILE, is thrown: a live thread must never be reported as gone. */
const ABSENT = new Set(['ENOENT', 'ESRCH', 'ENOTDIR', 'ENODEV', 'ENXIO', 'EACCES', 'EPERM']);

const scratch = Buffer.allocUnsafeSlow(8192);

export function unlessAbsent<T>(read: () => T): T | null {
  try {
    return read();
  } catch (error) {
    if (ABSENT.has((error as NodeJS.ErrnoException).code ?? '')) return null;
    throw error;
  }
}

/** For files that the kernel renders in one piece: three system calls and no new buffer. */
export function readRecord(path: string): string | null {
  return unlessAbsent(() => {
    const fd = openSync(path, 'r');
    try {
      const bytes = readSync(fd, scratch, 0, scratch.length, null);
      const filled = bytes === scratch.length;
      return filled ? readFileSync(path, 'utf8') : scratch.toString('utf8', 0, bytes);
    } finally {
      closeSync(fd);
    }
  });
}

/** A one-line attribute, or '' when it is absent. */
export function readValue(path: string): string {
  return readRecord(path)?.trim() ?? '';
}

export function listDirectory(path: string): string[] {
  return unlessAbsent(() => readdirSync(path)) ?? [];
}

export function listNumbered(path: string): number[] {
  return listDirectory(path).map(Number).filter(Number.isInteger);
}

export function resolveLink(path: string): string | null {
  return unlessAbsent(() => realpathSync.native(path));
}

/** The value of a `Key: value` line. Never the first line, where a process chooses the text. */
export function fieldOf(text: string, key: string): string {
  const start = text.indexOf(`\n${key}:`);
  if (start < 0) return '';
  const end = text.indexOf('\n', start + 1);
  return text.slice(start + key.length + 2, end < 0 ? undefined : end).trim();
}
