/** The loop behind `top`. */
import { setTimeout as sleep } from 'node:timers/promises';
import { UserError } from '../user-error';
import { ask } from './client';
import { printJson, printLines } from './output';
import { onlyActiveThreads, readStatus, type StatusReport } from './status-report';
import { LiveScreen } from './view/live-screen';
import { statusLines } from './view/status-lines';
import { screenOf } from './view/terminal-text';

interface WatchOptions {
  delayMs: number;
  iterations: number;
  onlyActive: boolean;
  json: boolean;
}

export async function watch({
  delayMs,
  iterations,
  onlyActive,
  json,
}: WatchOptions): Promise<void> {
  const read = (): Promise<StatusReport> => readStatus(ask);
  const { stdin, stdout } = process;
  // Before the screen is taken over, so that "not running" is an ordinary error.
  const first = await read();
  // Leaving the full screen wipes it, so a counted run prints plain reports.
  if (
    !json &&
    iterations === Infinity &&
    stdout.isTTY &&
    stdin.isTTY &&
    process.env.TERM !== 'dumb'
  ) {
    const live = new LiveScreen(stdin, stdout, first, onlyActive);
    for (;;) {
      await sleep(delayMs);
      if (live.paused) continue;
      // A restart of the daemon should not end the watch.
      live.show(await read().catch(keepUserError));
    }
  }
  for (let done = 1, report = first; ; done++, report = await read()) {
    if (json) printJson(onlyActive ? onlyActiveThreads(report) : report, { oneLine: true });
    else printLines([...statusLines(screenOf(stdout), report, onlyActive), '']);
    if (done >= iterations) return;
    await sleep(delayMs);
    // A reader that has stopped must not make this process grow.
    if (stdout.writableNeedDrain) await new Promise((resolve) => stdout.once('drain', resolve));
  }
}

function keepUserError(error: unknown): UserError {
  if (error instanceof UserError) return error;
  throw error;
}
