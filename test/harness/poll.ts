import { setTimeout as sleep } from 'node:timers/promises';

/** Only a failure waits this long. Emulation is three times slower on some hosts than on others. */
export const PATIENCE_MS = 120_000;

/** Repeats `probe` until it gives something truthy, and returns that. `what` names it in the error. */
export async function pollUntil<T>(
  what: string,
  probe: () => T | Promise<T>,
  { timeoutMs = PATIENCE_MS, intervalMs = 100 } = {},
): Promise<Exclude<T, false | null | undefined>> {
  const deadline = Date.now() + timeoutMs;
  for (;;) {
    const value = await probe();
    if (value) return value as Exclude<T, false | null | undefined>;
    if (Date.now() > deadline) throw new Error(`Waited ${timeoutMs} ms in vain for ${what}`);
    await sleep(intervalMs);
  }
}

/** Rejects with `describe()` unless `work` settles in time. */
export function withTimeout<T>(
  work: Promise<T>,
  timeoutMs: number,
  describe: () => string,
): Promise<T> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => reject(new Error(describe())), timeoutMs);
    work.then(resolve, reject).finally(() => clearTimeout(timer));
  });
}
