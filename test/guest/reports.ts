/** What the daemon says about itself, read as a user would read it. */
import { expect } from 'vitest';
import type { StatusReport } from '../../src/cli/status-report';
import type { Guard, Relation, ThreadClass } from '../../src/policy/terms';
import type { Guest } from '../harness';

/** One task in one thread's R. */
interface StatusRow {
  class: ThreadClass;
  priority: number;
  guard: Guard | null;
  tid: number;
  relation: Relation;
}

export async function expectInStatus(
  guest: Guest,
  name: RegExp,
  row: Partial<StatusRow>,
): Promise<void> {
  const rows = async (): Promise<StatusRow[]> => {
    const { threads } = JSON.parse(await guest.run('exec kprio status --json')) as StatusReport;
    return threads
      .filter((thread) => name.test(thread.name))
      .flatMap(({ class: threadClass, current, guard, sets }) =>
        sets
          .flatMap(({ tasks }) => tasks)
          .map(({ tid, relation }) => ({
            class: threadClass,
            priority: current.priority,
            guard,
            tid,
            relation,
          })),
      );
  };
  await expect.poll(rows).toContainEqual(expect.objectContaining(row));
}
