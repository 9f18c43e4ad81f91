/** The command after `--`. It shares the audit's terminal and process group, as under `time`. */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { fieldOf, listNumbered, readRecord } from '../../kernel/files';
import { peekProcStat } from '../../kernel/proc-stat';
import { UserError } from '../../user-error';
import type { CommandEnd } from './audit-terms';

const GRACE_MS = 5000;
const CHECK_MS = 50;

export interface AuditedCommand {
  ended: Promise<CommandEnd>;
  /** Ends it and its descendants, unless it has ended by itself. */
  stop(): Promise<CommandEnd>;
}

/** Each with its start, which tells it from a later owner of the pid. */
function familyOf(pid: number): Map<number, number | undefined> {
  const parentOf = (one: number): number =>
    Number(fieldOf(readRecord(`/proc/${one}/status`) ?? '', 'PPid'));
  const parents = listNumbered('/proc').map((one) => [one, parentOf(one)]);
  const family = new Set([pid]);
  for (const member of family)
    for (const [child, parent] of parents) if (parent === member) family.add(child);
  return new Map([...family].map((member) => [member, peekProcStat(member)?.startTicks]));
}

/** A script's real-time children would otherwise outlive it. */
async function endFamily(pid: number): Promise<void> {
  const family = familyOf(pid);
  const alive = (): number[] =>
    [...family.keys()].filter((member) => {
      const stat = peekProcStat(member);
      return stat && stat.state !== 'Z' && stat.startTicks === family.get(member);
    });
  const signal = (name: NodeJS.Signals): void => {
    for (const member of alive()) {
      try {
        process.kill(member, name);
      } catch {
        // It has just ended, or has become another user's.
      }
    }
  };
  signal('SIGTERM');
  for (let waited = 0; waited < GRACE_MS && alive().length > 0; waited += CHECK_MS)
    await sleep(CHECK_MS);
  signal('SIGKILL');
}

export async function startCommand(argv: string[], stdoutFd: number): Promise<AuditedCommand> {
  const child = spawn(argv[0], argv.slice(1), { stdio: [0, stdoutFd, 2] });
  const ended = new Promise<CommandEnd>((done) =>
    child.on('exit', (exitCode, signal) => done({ argv, exitCode, signal })),
  );
  await once(child, 'spawn').catch(({ code }: NodeJS.ErrnoException) => {
    const fix = code === 'ENOENT' ? 'check its name and PATH' : 'check that it is executable';
    throw new UserError(`cannot run "${argv[0]}" (${code}): ${fix}`);
  });
  return {
    ended,
    async stop() {
      if (child.exitCode === null && child.signalCode === null)
        await endFamily(child.pid as number);
      return ended;
    },
  };
}
