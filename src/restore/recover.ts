import { existsSync, readFileSync, renameSync, rmSync } from 'node:fs';
import { errno, errnoName } from '../../native-bindings/libc';
import { bootId, hasCapability } from '../kernel/host';
import { isSameKernelThread, type ProcStat, readProcStat } from '../kernel/proc-stat';
import { IoPriority, Packed, stillHas } from '../core/os/setting';
import { unpack } from '../protocol/unpack-setting';
import type * as SchedulerCalls from '../kernel/scheduler';
import { TaskFlag } from '../core/os/thread-kind';
import { StateFormat } from '../core/tables/state-format';
import { listDirectory } from '../kernel/files';
import { RUN_DIR, STATE_PATH } from '../paths';
import type { SchedSetting } from '../protocol/names';
import { printable } from '../text/printable';
import { parseState, type State, STATE_VERSION, type StateRecord } from './stored-state';
import { UserError } from '../user-error';

export type Scheduler = Pick<
  typeof SchedulerCalls,
  'settingOf' | 'setSetting' | 'ioPriorityOf' | 'setIoPriority'
>;

const REFUSALS: Record<string, string> = {
  EPERM: 'a security module, a seccomp filter or a cgroup without real-time budget forbids it',
  EACCES: 'a security module forbids it',
  EINVAL: 'the kernel does not take that setting for this thread',
  EBUSY: 'SCHED_DEADLINE has no bandwidth left for it',
};

export interface Recovery {
  restored: { pid: number; name: string; from: SchedSetting; to: SchedSetting }[];
  /** Those that it could not restore. They stay in the state file. Each also has a warning. */
  failed: { pid: number; name: string | null; cause: string }[];
  /** The pids of those that were left raised on purpose. They stay in the state file too. */
  kept: number[];
  /** One sentence each. */
  warnings: string[];
  /** Some thread may have been left with a priority that kprio gave it. */
  incomplete: boolean;
}

/** Undefined if there is no file, and null if it is no state file. Throws if a newer kprio wrote it. */
export function readState(): State | null | undefined {
  let state: State | null;
  try {
    state = parseState(readFileSync(STATE_PATH));
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    if (code === 'ENOENT') return undefined;
    throw new UserError(`cannot read ${STATE_PATH} (${code}): run as root, or remove it`);
  }
  if (!state || state.version <= STATE_VERSION) return state;
  throw new UserError(
    `the state file ${STATE_PATH} has format ${state.version}, from a newer kprio: run that version's "kprio restore", or reboot and remove it`,
  );
}

/** Those of daemons that were killed before they took over. They record no change. */
export function removeUnusedStateFiles(): void {
  for (const name of listDirectory(RUN_DIR)) {
    const pid = /^state\.(\d+)(\.new)?$/.exec(name)?.[1];
    if (pid && !existsSync(`/proc/${pid}`)) rmSync(`${RUN_DIR}/${name}`, { force: true });
  }
}

function refusal(call: string, error: number): Error {
  const code = errnoName(error);
  const mayBeOurs = (code === 'EPERM' || code === 'EACCES') && !hasCapability('CAP_SYS_NICE');
  const cause = mayBeOurs
    ? 'this process lacks CAP_SYS_NICE, so run it as root'
    : (REFUSALS[code] ?? 'the kernel gives no other reason');
  return new Error(`${call} failed with ${code}: ${cause}`);
}

/** Throws the cause if it cannot. Any value but kprio's has been set by someone else since, and is theirs to keep. */
function restoreSetting(
  { pid, original, from, to }: StateRecord,
  stat: ProcStat,
  scheduler: Scheduler,
): Recovery['restored'] {
  const current = scheduler.settingOf(pid);
  if (current === Packed.Gone) {
    const error = errno();
    if (readProcStat(pid)) throw refusal('sched_getattr', error);
  }
  const isWorker = (stat.flags & TaskFlag.Worker) !== 0;
  const isOurs = [from, to].some((given) => stillHas(current, given, original, isWorker));
  if (current === original || !isOurs) return [];
  const error = scheduler.setSetting(pid, original);
  if (error) throw refusal('sched_setscheduler', error);
  const { name, nice } = stat;
  return [{ pid, name, from: unpack(current, nice), to: unpack(original, nice) }];
}

function restoreIoPriority({ pid, ioPriority }: StateRecord, scheduler: Scheduler): void {
  if (ioPriority === IoPriority.None || scheduler.ioPriorityOf(pid) !== ioPriority) return;
  const error = scheduler.setIoPriority(pid, IoPriority.None);
  if (error) throw refusal('ioprio_set', error);
}

function restore(record: StateRecord, scheduler: Scheduler, recovery: Recovery): void {
  const { pid, original, from, to, ioPriority } = record;
  if (from === original && to === original && ioPriority === IoPriority.None) return;
  let stat: ProcStat | null = null;
  try {
    stat = readProcStat(pid);
    if (!stat || !isSameKernelThread(stat, record.seenTicks)) return;
    recovery.restored.push(...restoreSetting(record, stat, scheduler));
    restoreIoPriority(record, scheduler);
  } catch (error) {
    const [name, cause] = [stat?.name ?? null, (error as Error).message];
    recovery.failed.push({ pid, name, cause });
    recovery.warnings.push(`cannot restore ${printable(name ?? 'the thread')} (${pid}): ${cause}`);
  }
}

/**
 * Undoes what the state file records, and removes it unless some thread is left to restore. With
 * `keepsSafe`, what the daemon had marked as safe to keep is left for the next one. Needs the lock.
 */
export function recover(scheduler: Scheduler, keepsSafe = false): Recovery {
  const recovery: Recovery = {
    restored: [],
    failed: [],
    kept: [],
    warnings: [],
    incomplete: false,
  };
  removeUnusedStateFiles();
  const state = readState();
  if (state === undefined) return recovery;
  if (state && state.bootId !== bootId()) {
    recovery.warnings.push(
      `the state file ${STATE_PATH} is from another boot, so nothing in it applies`,
    );
  } else {
    const mayKeep = keepsSafe && state?.damaged === 0;
    for (const record of state?.records ?? []) {
      if (mayKeep && record.from === StateFormat.SafeToKeep) recovery.kept.push(record.pid);
      else restore(record, scheduler, recovery);
    }
    recovery.incomplete = !state || state.damaged > 0 || recovery.failed.length > 0;
  }
  if (recovery.failed.length + recovery.kept.length > 0) return recovery;
  if (!recovery.incomplete) {
    rmSync(STATE_PATH);
    return recovery;
  }
  renameSync(STATE_PATH, `${STATE_PATH}.damaged`);
  recovery.warnings.push(
    `the state file is damaged, and is kept as ${STATE_PATH}.damaged: only its whole records were used, so check "ps -eo pid,cls,rtprio,comm" for threads left boosted, or reboot`,
  );
  return recovery;
}
