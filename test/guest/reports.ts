/** What the daemon says about itself. */
import { expect } from 'vitest';
import type { TaskExplanation, TasksExplanation } from '../../src/cli/explain-report';
import { toStatusReport, type StatusReport } from '../../src/cli/status-report';
import type { Replies, Request } from '../../src/protocol/control';
import type { Guard, Relation, ThreadClass } from '../../src/protocol/names';
import type { Guest } from '../harness';
import { Limit, type Rig } from '../harness/rig';

/** One task in one thread's R. */
interface StatusRow {
  class: ThreadClass;
  priority: number;
  guard: Guard | null;
  tid: number;
  relation: Relation;
}

/** Asks as the commands do, without the seconds that a start of Node takes in a guest. */
export async function ask<Query extends Request>(
  guest: Guest,
  request: Query,
): Promise<Replies[Query['query']]> {
  const line = await guest.run(`exec perl -e '
    socket S, 1, 1, 0; connect S, pack "S Z*", 1, "/run/kprio/kprio-root.sock" or die $!;
    syswrite S, qq(${JSON.stringify(request)}\\n); print scalar <S>'`);
  const { reply } = JSON.parse(line);
  if (!reply) throw new Error(`The daemon gave no ${request.query}: ${line}`);
  return reply;
}

/** What `kprio status --json` prints. */
export async function askStatus(guest: Guest): Promise<StatusReport> {
  return toStatusReport(await ask(guest, { query: 'status' }));
}

export async function expectInStatus(
  { guest, clock }: Rig,
  name: RegExp,
  row: Partial<StatusRow>,
): Promise<void> {
  await clock.within(Limit.ScanMs, async () => {
    const rows = (await askStatus(guest)).threads
      .filter((thread) => name.test(thread.name))
      .flatMap(({ class: threadClass, current: { priority }, guard, sets }) =>
        sets
          .flatMap(({ tasks }) => tasks)
          .map(({ tid, relation }) => ({ class: threadClass, priority, guard, tid, relation })),
      );
    expect(rows).toContainEqual(expect.objectContaining(row));
  });
}

export async function explainTask(guest: Guest, tid: number): Promise<TaskExplanation> {
  const report = JSON.parse(
    await guest.run(`exec kprio explain --json ${tid}`),
  ) as TasksExplanation;
  return report.tasks[0];
}
