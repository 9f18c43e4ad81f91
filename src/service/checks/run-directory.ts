import { chmodSync, closeSync, existsSync, mkdirSync, openSync, rmSync } from 'node:fs';
import { basename } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { callOnce, errnoName, flock, Lock } from '../../../native-bindings/libc';
import { inodeAt } from '../../kernel/inode';
import { LOCK_PATH, RUN_DIR, SPARE_STATE_PATH, STATE_PATH } from '../../paths';
import type { Held } from '../../protocol/messages';
import { openLock } from '../../restore/lock';
import type { ControlSockets } from '../control-sockets';
import type { Log } from '../log';
import type { Problems } from '../open-problems';
import type { Check } from './checkup';

const MKDIR_MS = 100;

/** Brings back what has been removed from /run/kprio. core/os/held-files.ts is the reactor's half. */
export class RunDirectory implements Check {
  private wasIncomplete = false;
  private isDirectoryDue = false;

  constructor(
    private readonly held: Held,
    private readonly sockets: ControlSockets,
    private readonly askReactor: () => void,
    private readonly log: Log,
    private readonly problems: Problems,
  ) {}

  async check(): Promise<void> {
    const { lock, state } = this.held;
    const isLockGone = lock !== undefined && inodeAt(LOCK_PATH) !== lock;
    const isStateGone = state !== undefined && inodeAt(STATE_PATH) !== state.inode;
    const sockets = this.sockets.gone;
    const gone = [...(isLockGone ? [LOCK_PATH] : []), ...(isStateGone ? [STATE_PATH] : [])];
    const files = [...gone, ...sockets].map((path) => basename(path)).join(', ');
    const { wasIncomplete } = this;
    this.wasIncomplete = files !== '';
    if (files === '') return this.problems.clear('run_dir');
    if (!wasIncomplete) this.log.warn({ files }, `making files in ${RUN_DIR} again`);
    try {
      if (this.isDirectoryDue || !existsSync(RUN_DIR)) await this.makeDirectory();
      if (isLockGone) this.makeLock();
      if (sockets.length > 0) void this.sockets.reopen();
      const isOverdue = isStateGone && !this.makeSpare(state);
      if (isStateGone) this.askReactor();
      if (isOverdue) throw new Error('the real-time process has not moved into the new state file');
    } catch (error) {
      const { code, message } = error as NodeJS.ErrnoException;
      this.problems.raise({
        kind: 'run_dir',
        summary:
          `cannot bring back ${files} in ${RUN_DIR} (${code ?? message})` +
          (isStateGone ? ', so a kill would leave threads boosted' : ''),
        fix: 'Restart kprio. A clean stop still restores every thread.',
      });
    }
  }

  stop(): void {
    if (this.hasSpare()) rmSync(SPARE_STATE_PATH, { force: true });
  }

  /** Not recursive, since Node would then give ENOENT for EROFS. The umask is 077. */
  private async makeDirectory(): Promise<void> {
    this.isDirectoryDue = true;
    try {
      if (!existsSync(RUN_DIR)) mkdirSync(RUN_DIR);
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'EACCES') throw error;
      this.askReactor();
      await sleep(MKDIR_MS);
    }
    chmodSync(RUN_DIR, 0o755);
    this.isDirectoryDue = false;
  }

  private hasSpare(): boolean {
    const { state } = this.held;
    return state !== undefined && inodeAt(SPARE_STATE_PATH) === state.inode;
  }

  private makeLock(): void {
    const fd = openLock();
    const isFree = flock(fd, Lock.ExclusiveNow) === 0;
    closeSync(fd);
    // The other files may then be another daemon's.
    if (!isFree) throw new Error('another process holds the lock');
    this.held.lock = inodeAt(LOCK_PATH);
    this.askReactor();
  }

  /** Takes its pages, which the reactor must not wait for. Returns false if it is there already. */
  private makeSpare(state: NonNullable<Held['state']>): boolean {
    if (this.hasSpare()) return false;
    rmSync(SPARE_STATE_PATH, { force: true });
    const fd = openSync(SPARE_STATE_PATH, 'wx', 0o600);
    const error = callOnce('int posix_fallocate(int, long, long)', fd, 0, state.bytes);
    closeSync(fd);
    if (error !== 0) throw new Error(errnoName(error));
    state.inode = inodeAt(SPARE_STATE_PATH) ?? state.inode;
    return true;
  }
}
