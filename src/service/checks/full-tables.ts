import { ErrorKind, Most } from '../../core/tables/engine-terms';
import { Limit } from '../../core/tables/feed-terms';
import type { ReactorUpdater } from '../reactor-updater';
import type { Problems } from '../open-problems';
import type { MappedTables } from '../tables/mapped';
import type { Check } from './checkup';

/** Every table that turns an entry away, and how often it has. The others drop their stalest one. */
const REFUSALS: Record<string, (tables: MappedTables) => number> = {
  [`tasks and threads (${Limit.Slots})`]: ({ feed }) => feed.control.fullEntries,
  [`tasks (${Most.Tasks})`]: ({ live }) => live.header.fullTasks,
  [`kernel threads, with the state file (${Most.Threads})`]: (tables) =>
    tables.errors(ErrorKind.StateFile),
  [`dependencies (${Limit.Slots})`]: ({ feed }) => feed.control.fullDependencies,
  [`places in R (${Most.Members}, ${Most.MembersOfTask} for one task, in ${Most.Sets} sets)`]: (
    tables,
  ) => tables.errors(ErrorKind.Feed),
  'dirty files': ({ feed }) => feed.control.fullInodes,
};

/** A table counts as full until the reactor has taken in a whole scan of /proc with no refusal. */
export class FullTables implements Check {
  private readonly counts = new Map<string, number>();
  /** For each full table, the number of that scan, once it has been asked for. */
  private readonly full = new Map<string, number | null>();

  constructor(
    private readonly tables: MappedTables,
    private readonly updater: Pick<ReactorUpdater, 'scanAll'>,
    private readonly problems: Problems,
  ) {}

  check(): void {
    const { full } = this;
    const { scansDone } = this.tables.live.header;
    for (const [name, refusals] of Object.entries(REFUSALS)) {
      const count = refusals(this.tables);
      const scan = full.get(name);
      if (count !== (this.counts.get(name) ?? 0)) full.set(name, null);
      else if (scan === null) full.set(name, this.updater.scanAll());
      else if (scan !== undefined && scansDone >= scan) full.delete(name);
      this.counts.set(name, count);
    }
    if (full.size === 0) return this.problems.clear('table');
    this.problems.raise({
      kind: 'table',
      summary: `has no room in its table of ${[...full.keys()].join(', or of ')}, so some tasks get no help`,
      fix: 'Run fewer real-time threads, or let them have less in hand. What was left out is taken in once there is room.',
    });
  }
}
