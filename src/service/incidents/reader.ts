import type { FeedTables } from '../../../generated/rows';
import { RecorderLimit } from '../../core/tables/incident-terms';
import { monotonicUs } from '../../kernel/clock';
import { devicesOfThread } from '../../kernel/served-device';
import type { Incident, Recorded, Tally } from '../../protocol/incidents';
import type { MappedTables } from '../tables/mapped';
import { diskName, type KnownDisks } from '../tables/routes';
import type { WorkNames } from '../work-names';
import { type Lookups, readRecord } from './records';

/** What a tally had come to when it was last read. */
interface Counted {
  firstSerial: number;
  buckets: number[];
  totalUs: number;
  worstSerial: number;
  worst: Incident;
}

/** The wall clock's lead is kept while it agrees this well, so that one record always has one time. */
const CLOCK_SLACK_US = 5000;

/** Turns the feed's records of delays into incidents. It only reads, so the reactor takes no part. */
export class IncidentReader {
  private readonly counted = new Map<number, Counted>();
  private readonly listedSerials = new Uint32Array(RecorderLimit.LatestRecords);
  private serials = 0;
  private latest = 0;
  private boostCostUs = 0;
  private isRereadDue = false;
  private wallLeadUs = -Infinity;

  constructor(
    private readonly tables: Pick<MappedTables, 'feed' | 'live'>,
    private readonly disks: KnownDisks,
    private readonly workNames: Pick<WorkNames, 'resolve'>,
  ) {}

  async read(): Promise<Recorded> {
    const { feed } = this.tables;
    const { serials, boostCostUs } = feed.recorder;
    const recorded: Recorded = {
      incidents: [],
      tallies: [],
      boostCostUs: boostCostUs - this.boostCostUs,
    };
    this.boostCostUs = boostCostUs;
    // A serial is given out before its incident is written, so the last may only be whole the next time.
    const hasNews = serials !== this.serials;
    if (!hasNews && !this.isRereadDue) return recorded;
    this.isRereadDue = hasNews;
    this.serials = serials;

    const unnamed = new Map<Incident, string>();
    const lookups = this.lookups(feed, unnamed);
    const bySerial = new Map<number, Incident>();
    recorded.incidents = this.newIncidents(feed, lookups, bySerial);
    recorded.tallies = this.newCounts(feed, lookups, bySerial);
    const names = await this.workNames.resolve([...unnamed.values()]);
    for (const [{ thread }, address] of unnamed) thread!.work = names.get(address) ?? null;
    return recorded;
  }

  private lookups(feed: FeedTables, unnamed: Map<Incident, string>): Lookups {
    const leadUs = Date.now() * 1000 + 500 - monotonicUs();
    if (Math.abs(leadUs - this.wallLeadUs) > CLOCK_SLACK_US) this.wallLeadUs = leadUs;
    const devices = new Map<string, string | null>();
    return {
      ownPid: feed.control.ownTgid,
      timeOf: (timeUs) => new Date((timeUs + this.wallLeadUs) / 1000).toISOString(),
      diskName: (device) => diskName(this.disks, device),
      deviceOf(name) {
        if (!devices.has(name)) devices.set(name, devicesOfThread(name));
        return devices.get(name) ?? null;
      },
      fullName: (pid, name) => this.fullName(pid, name),
      nameWork: (incident, address) => unnamed.set(incident, address.toString(16)),
    };
  }

  /** The kernel keeps fifteen characters with each thread, and the rest of a kernel thread's name elsewhere. */
  private fullName(pid: number, name: string): string {
    if (name.length < 15) return name;
    const { threads, header } = this.tables.live;
    const [thread] = threads.filter((one) => one.pid === pid, header.threadsEnd);
    return thread?.name.startsWith(name) ? thread.name : name;
  }

  private newIncidents(
    feed: FeedTables,
    lookups: Lookups,
    bySerial: Map<number, Incident>,
  ): Incident[] {
    const { latest } = feed.recorder;
    const incidents: Incident[] = [];
    const count = Math.min((latest - this.latest) >>> 0, RecorderLimit.LatestRecords);
    for (let back = count; back > 0; back--) {
      const found = readRecord(
        feed,
        ((latest - back) >>> 0) % RecorderLimit.LatestRecords,
        lookups,
      );
      // Until it has been written, its place holds an older record.
      if (!found || this.wasListed(found.serial, latest - back)) continue;
      incidents.push(found.incident);
      bySerial.set(found.serial, found.incident);
    }
    this.latest = latest;
    return incidents.sort((a, b) => a.time.localeCompare(b.time));
  }

  private wasListed(serial: number, position: number): boolean {
    const index = (position >>> 0) % RecorderLimit.LatestRecords;
    const wasListed = this.listedSerials[index] === serial;
    this.listedSerials[index] = serial;
    return wasListed;
  }

  private newCounts(feed: FeedTables, lookups: Lookups, bySerial: Map<number, Incident>): Tally[] {
    const { delayTallies, delayBuckets, delayRecords } = feed;
    return delayTallies
      .filter(({ tid }) => tid !== 0)
      .flatMap((row) => {
        const index = delayTallies.indexOf(row);
        const { firstSerial, totalUs, lastUs } = row;
        const start = index * RecorderLimit.Buckets;
        const buckets = [...delayBuckets.subarray(start, start + RecorderLimit.Buckets)];
        const known = this.counted.get(index);
        const before = known?.firstSerial === firstSerial ? known : undefined;
        const fresh = buckets.map((count, at) => (count - (before?.buckets[at] ?? 0)) >>> 0);
        const count = fresh.reduce((sum, one) => sum + one);
        if (count === 0) return [];

        const place = RecorderLimit.LatestRecords + index;
        const worstSerial = delayRecords.at(place).serial;
        const worst =
          before?.worstSerial === worstSerial
            ? before.worst
            : (bySerial.get(worstSerial) ?? readRecord(feed, place, lookups)?.incident);
        if (!worst || row.firstSerial !== firstSerial) return [];
        this.counted.set(index, { firstSerial, buckets, totalUs, worstSerial, worst });
        const lastTime = lookups.timeOf(lastUs);
        return {
          count,
          totalUs: totalUs - (before?.totalUs ?? 0),
          buckets: fresh,
          lastTime,
          worst,
        };
      });
  }
}
