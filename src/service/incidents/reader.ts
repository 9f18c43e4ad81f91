import type { Recorded } from '../../protocol/incidents';
import type { MappedTables } from '../tables/mapped';
import type { KnownDisks } from '../tables/routes';
import type { WorkNames } from '../work-names';

/** Turns the feed's records of delays into incidents. */
export class IncidentReader {
  constructor(
    readonly tables: MappedTables,
    readonly disks: KnownDisks,
    readonly workNames: WorkNames,
  ) {}

  read(): Promise<Recorded> {
    return Promise.resolve({ incidents: [], tallies: [], boostCostUs: 0 });
  }
}
