import { closeSync, ftruncateSync, openSync } from 'node:fs';
import { onTestFinished } from 'vitest';
import { EngineTables, FeedTables, type Header } from '../../../generated/rows';
import { mapShared } from '../../../native-bindings/libc';
import { Region, startOf } from '../../../src/core/memory/regions';
import { monotonicUs } from '../../../src/kernel/clock';
import { MappedTables } from '../../../src/service/tables/mapped';
import type { Simulation } from '../engine/simulation';
import { FakeRoot } from '../kernel/fake-root';

const WAKE_EVERY_MS = 100;
const REGIONS = [
  { region: Region.Engine, bytes: EngineTables.bytes },
  { region: Region.Feed, bytes: FeedTables.bytes },
];

/** The engine's and the feed's tables, as two files for the service to map. */
export class SharedTables {
  readonly fds: number[];
  private readonly tables: MappedTables;
  /** How long ago the reactor seems to have last woken. */
  private asleepUs = 0;

  constructor() {
    const { path } = new FakeRoot();
    this.fds = REGIONS.map(({ region }) => openSync(`${path}/${region}`, 'w+'));
    const [engine, feed] = REGIONS.map(({ bytes }, index) => {
      ftruncateSync(this.fds[index], bytes);
      return new DataView(mapShared({ fd: this.fds[index], bytes }));
    });
    this.tables = new MappedTables(engine, feed);
    const timer = setInterval(() => this.wake(), WAKE_EVERY_MS);
    onTestFinished(() => {
      clearInterval(timer);
      this.fds.forEach((fd) => closeSync(fd));
    });
    this.wake();
  }

  show(machine: Simulation): void {
    for (const { region, bytes } of REGIONS) {
      const bytesIn = ({ live }: MappedTables): Uint8Array =>
        live.memory.numbers(Uint8Array, startOf(region), bytes);
      bytesIn(this.tables).set(bytesIn(machine.view().tables));
    }
    this.wake();
  }

  setHeader(fields: Partial<Header>): void {
    Object.assign(this.tables.live.header, fields);
  }

  setAsleepFor(us: number): void {
    this.asleepUs = us;
    this.wake();
  }

  /** Puts these pids in the tracefs feed's list of muted tasks. */
  mute(...pids: number[]): void {
    this.tables.live.mutedPids.set([pids.length, ...pids]);
  }

  private wake(): void {
    this.setHeader({ wokeUs: monotonicUs() - this.asleepUs });
  }
}
