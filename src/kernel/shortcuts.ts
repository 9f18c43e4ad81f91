/** How the service process gets to root's files in /proc and tracefs: through descriptors that the reactor has opened. */
import { readFileSync, readSync } from 'node:fs';

/** The descriptor for each path. */
export type Shortcuts = Record<string, number>;

export const TIMER_LIST = '/proc/timer_list';
const CHUNK_BYTES = 8192;

let shortcuts: Shortcuts = {};

export function useShortcuts(handed: Shortcuts = {}): void {
  shortcuts = handed;
}

/** A path through an open directory skips the checks on those above it. */
export function byShortcut(path: string): string {
  const directory = Object.keys(shortcuts).find((one) => `${path}/`.startsWith(`${one}/`));
  return directory ? `/proc/self/fd/${shortcuts[directory]}${path.slice(directory.length)}` : path;
}

/** A file cannot be opened again that way, so it is read from its start. */
export function readByShortcut(path: string): string {
  if (!(path in shortcuts)) return readFileSync(path, 'latin1');
  const chunk = Buffer.allocUnsafe(CHUNK_BYTES);
  for (let text = ''; ;) {
    const bytes = readSync(shortcuts[path], chunk, 0, chunk.length, text.length);
    if (bytes === 0) return text;
    text += chunk.toString('latin1', 0, bytes);
  }
}
