import type { Check } from '../checks/checkup';
import type { IncidentReader } from './reader';
import { IncidentStore, type Kept } from './store';

/** Moves incidents from the feed to the store. */
export class Recorder implements Check {
  private readonly store = new IncidentStore();
  private reading: Promise<void> | null = null;

  constructor(private readonly reader: Pick<IncidentReader, 'read'>) {}

  check(): Promise<void> {
    return (this.reading ??= this.read().finally(() => (this.reading = null)));
  }

  async current(): Promise<Kept> {
    // A reading that is under way may have begun before the delay that the client asks about.
    await this.reading;
    await this.check();
    return this.store.kept;
  }

  private async read(): Promise<void> {
    const news = await this.reader.read();
    if (news.incidents.length + news.tallies.length > 0) this.store.add(news);
  }
}
