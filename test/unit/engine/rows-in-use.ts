import type { Simulation } from './simulation';

export const NO_ROWS = { tasks: 0, dependencies: 0, members: 0 };

/** What tasks take up in the engine's tables, whether they count or not. */
export function rowsInUse({ core, exports }: Simulation): typeof NO_ROWS {
  const { header, tasks, members } = core.engineTables;
  return {
    tasks: tasks.filter((task) => task.tid !== 0, header.tasksEnd).length,
    dependencies: exports.listedCount,
    members: members.filter((member) => member.set !== null, header.membersEnd).length,
  };
}
