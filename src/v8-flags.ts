/**
 * V8's flags, set while it runs. Only some versions then set the flags that one implies, and all keep
 * the code that they have made. So a flag must be right either way, and for that code too.
 * --regexp-interpret-all is not: V8 crashes on an expression that it has compiled, or goes on to.
 */
import { closeSync, openSync } from 'node:fs';
import { setFlagsFromString } from 'node:v8';
import { callOnce } from '../native-bindings/libc';

const STDERR_FD = 2;

/** No optimising compiler, and a young generation that stays small. */
export const SMALL_V8 = ['--no-opt', '--no-maglev', '--semi-space-growth-factor=1'];

/**
 * Skips those that this V8 lacks. It cannot be asked which: it complains on standard error, and
 * drops the rest of the string.
 */
export function setV8Flags(...flags: string[]): void {
  const stderr = callOnce('int dup(int)', STDERR_FD);
  moveToStderr(openSync('/dev/null', 'w'));
  for (const flag of flags) setFlagsFromString(flag);
  moveToStderr(stderr);
}

function moveToStderr(fd: number): void {
  callOnce('int dup2(int, int)', fd, STDERR_FD);
  closeSync(fd);
}
