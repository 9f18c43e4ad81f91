/**
 * Reads and sets the files that control tracing. Any of them can wait for a lock whose holder waits
 * for RCU, which beside a poller is for ever, so these calls go through a pool thread.
 */
import { constants } from 'node:fs';
import { open, writeFile } from 'node:fs/promises';
import { basename, dirname } from 'node:path';
import { byShortcut } from './shortcuts';

/** By path, what each holds, in the order in which to set them. */
export type Switches = Record<string, string>;

const CHUNK_BYTES = 8192;

/** The directories above a switch, up to its instance's own. */
export const directoriesAbove = (path: string): string[] =>
  /\/instances\/./.test(dirname(path)) ? [dirname(path), ...directoriesAbove(dirname(path))] : [];

/** What a file shows, in the form in which it is written. */
export function valueOfSwitch(path: string, shown: string): string {
  const text = shown.replace(/^#.*\n/gm, '').trim();
  const name = basename(path);
  if (name === 'trace_clock') return /\[(.*)]/.exec(text)?.[1] ?? text;
  if (name === 'trigger') return text.replace(/(:unlimited|:count=\d+)?( .*)?$/gm, '');
  return name === 'filter' && text === 'none' ? '' : text;
}

export async function readSwitch(path: string): Promise<string> {
  const file = await open(byShortcut(path));
  try {
    const chunk = Buffer.allocUnsafe(CHUNK_BYTES);
    for (let shown = ''; ;) {
      const { bytesRead } = await file.read(chunk, 0, chunk.length, null);
      if (bytesRead === 0) return valueOfSwitch(path, shown);
      shown += chunk.toString('latin1', 0, bytesRead);
    }
  } finally {
    await file.close();
  }
}

/** Truncating empties a list of events or pids. A 0 takes a filter away. */
export function writeSwitch(path: string, value: string): Promise<void> {
  const text = value || (basename(path) === 'filter' ? '0' : '');
  return writeFile(byShortcut(path), text, { flag: constants.O_WRONLY | constants.O_TRUNC });
}

/** Triggers are added and removed one at a time. */
export async function changeSwitch(path: string, from: string, to: string): Promise<void> {
  if (basename(path) !== 'trigger') return writeSwitch(path, to);
  const linesOf = (text: string): string[] => text.split('\n').filter(Boolean);
  // The kernel lists the newest first, and runs them in any order.
  for (const command of [...linesOf(from).map((line) => `!${line}`), ...linesOf(to).reverse()])
    await writeFile(byShortcut(path), command, { flag: constants.O_WRONLY | constants.O_APPEND });
}
