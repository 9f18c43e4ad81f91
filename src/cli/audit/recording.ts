/** From the search for a recorder to its last reading. */
import { setTimeout as sleep } from 'node:timers/promises';
import { announcedDaemonPid } from '../../restore/beacon';
import { describeDuration } from '../../text/durations';
import { UserError } from '../../user-error';
import { ask, NotReady } from '../client';
import { count } from '../view/words';
import type { Circumstances } from './audit-terms';
import type { AuditedCommand } from './load-command';
import { Listener } from './audit-listener';
import type { OwnRecorder } from './own-recorder';
import type { Progress } from './progress';

const RETRY_MS = 200;
/** Readings begin close together, so that a short command's tasks are seen. */
const [FIRST_POLL_MS, POLL_MS] = [125, 1000];
const LAST_TRIES = 3;

type Ending = Circumstances['endedBy'];

/** Null if `ending` comes first. Leaves no timer that would keep the process. */
async function pause<T>(ms: number, ending: Promise<T>): Promise<T | null> {
  const timer = new AbortController();
  try {
    return await Promise.race([ending, sleep(ms, null, { signal: timer.signal })]);
  } finally {
    timer.abort();
  }
}

function keepUserError(error: unknown): UserError {
  if (error instanceof UserError) return error;
  throw error;
}

/** Waits for a daemon that is starting. Null if there is none, or for our own if it has gone. */
export async function connect(
  signalled: Promise<unknown>,
  own?: OwnRecorder,
): Promise<Listener | null> {
  const interrupted = signalled.then(
    () => new UserError('interrupted before the recorder was ready'),
  );
  const failure = Promise.race(own ? [interrupted, own.ended] : [interrupted]);
  for (;;) {
    const first = await ask({ query: 'incidents' }, own?.socketPath).catch(keepUserError);
    if (!(first instanceof UserError)) return new Listener(first, own?.socketPath);
    if (!own && !(first instanceof NotReady)) throw first;
    if (!own && (first as NotReady).state === 'stopped') return null;
    const error = await pause(RETRY_MS, failure);
    if (error) throw error;
  }
}

export interface Watch {
  listener: Listener;
  own?: OwnRecorder;
  command?: AuditedCommand;
  limitUs: number;
  signalled: Promise<unknown>;
  progress: Progress;
}

/** `failure` says why the last reading is missing. */
export async function record({
  listener,
  own,
  command,
  limitUs,
  signalled,
  progress,
}: Watch): Promise<{ endedBy: Ending; durationUs: number; failure?: UserError }> {
  const startMs = performance.now();
  const elapsedUs = (): number => Math.round((performance.now() - startMs) * 1000);
  const ending = Promise.race<Ending>([
    signalled.then(() => 'signal'),
    ...(command ? [command.ended.then((): Ending => 'command')] : []),
    ...(own ? [own.ended.then((): Ending => 'error')] : []),
  ]);
  let readUs = 0;
  const read = (): Promise<UserError | undefined> =>
    listener.readDelays().then(() => void (readUs = elapsedUs()), keepUserError);

  let endedBy: Ending | null = null;
  for (let pollMs = FIRST_POLL_MS; ; pollMs = Math.min(2 * pollMs, POLL_MS)) {
    // Under the very load in question a reading can fail. The next one has its counts too.
    await listener.readTasks().catch(keepUserError);
    if (own && announcedDaemonPid() !== undefined)
      listener.notes.add(
        'A kprio daemon started during the audit. Unless that is a dry run, the delays since then are those that it left, whatever the forecast says.',
      );
    const leftMs = (limitUs - elapsedUs()) / 1000;
    endedBy = await pause(Math.max(0, Math.min(pollMs, leftMs)), ending);
    if (endedBy || leftMs <= pollMs) break;
    await read();
    const limit = limitUs < Infinity ? ` of ${describeDuration(limitUs)}` : '';
    progress.update(
      `${Math.floor(elapsedUs() / 1e6)} s${limit}: ${count(listener.taskCount, 'real-time task')}, ${count(listener.window.count, 'delay')}`,
    );
  }

  // First, since the command's load can keep the recorder from answering.
  await command?.stop();
  let failure = endedBy === 'error' ? await own?.ended : await read();
  for (let tries = 1; failure && endedBy !== 'error' && tries < LAST_TRIES; tries++) {
    await sleep(RETRY_MS);
    failure = await read();
  }
  if (!failure) {
    await listener.readTasks().catch(keepUserError);
    return { endedBy: endedBy ?? 'duration', durationUs: readUs };
  }
  listener.notes.add(
    `The report covers only the first ${describeDuration(readUs)}, since the recorder then stopped answering.`,
  );
  return {
    endedBy: 'error',
    durationUs: readUs,
    failure: new UserError(`the audit is incomplete: ${failure.message}`),
  };
}
