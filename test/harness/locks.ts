import { spawn } from 'node:child_process';

const GUEST_QUEUE = '/run/lock/kprio-guest-queue';
const GUEST_SLOTS = ['/run/lock/kprio-guest-0', '/run/lock/kprio-guest-1'];

/**
 * Waits for whichever file can be locked first, and returns its release. The holder is a `cat` on
 * a pipe from this process, so the lock goes when this process does, however it ends.
 */
export async function lockAny(paths: string[]): Promise<() => void> {
  const waiters = paths.map((path) =>
    spawn('flock', ['--no-fork', path, 'sh', '-c', 'echo && exec cat']),
  );
  let winner: number | undefined;
  try {
    const index = await new Promise<number>((resolve, reject) => {
      waiters.forEach((waiter, position) => {
        waiter.stdout.once('data', () => resolve(position));
        waiter.stderr.once('data', (text) => reject(new Error(String(text).trim())));
        waiter.once('error', reject);
      });
    });
    winner = index;
    return () => void waiters[index].kill();
  } finally {
    waiters.filter((_, index) => index !== winner).forEach((waiter) => waiter.kill());
  }
}

/** Emulation takes a whole core, so the machine runs two guests at most. */
export async function takeGuestSlot(): Promise<() => void> {
  // Waiters on one lock are served in order. On two at once they are not, and some would starve.
  const leaveQueue = await lockAny([GUEST_QUEUE]);
  return lockAny(GUEST_SLOTS).finally(leaveQueue);
}
