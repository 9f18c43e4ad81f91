import type { BpfProgram } from '../../../native-bindings/libbpf';
import { mapShared } from '../../../native-bindings/libc';
import { tickTimerUs } from '../../kernel/clock';
import type { EventSink, Feed, OpenFeed, Understudy } from '../feed';
import { Control, EventKind } from '../../tables/feed-layout';
import { FeedTables, FEED_TABLES_BYTES } from '../../tables/feed-tables';
import { hookOf, type Loaded, SETTING_HOOK, withPrograms } from './load';
import { Ring, RingWriter } from './ring';
import { Skips } from './skips';

const TIMER_HOOK = 'on_timer';
/** HZ=250. */
const LONGEST_TICK_US = 4000;
/** In the rehearsal. The first record of such a burst is never finished. */
const LONG_BURST = 40;
const enum Step {
  /** One that brings a new task takes several microseconds. */
  Events = 4,
}

class EbpfFeed implements Feed {
  readonly isKeptByKernel = true;
  readonly drainWithinUs = 0;
  readonly readUpToUs = 0;

  constructor(
    readonly tables: FeedTables,
    readonly seesSettingChanges: boolean,
    private readonly urgent: Ring,
    private readonly lazy: Ring,
    private readonly skips: Skips,
  ) {}

  /** Its wake-ups are few and short. */
  delayUs(): number {
    return 0;
  }

  drainUrgent(sink: EventSink): boolean {
    return this.urgent.drain(sink, Step.Events);
  }

  drainLazy(sink: EventSink): boolean {
    if (this.lazy.drain(sink, Step.Events)) return true;
    this.skips.countNext();
    return false;
  }

  onFiltersWritten(): void {}

  takeFilterChange(): boolean {
    return false;
  }
}

export function ebpfUnderstudy(): Understudy {
  const tables = new FeedTables();
  const urgent = new RingWriter(tables.words);
  const lazy = new RingWriter(tables.words);
  const skips = new Skips(Int32Array.of(-1, -1), 0, tables.words);
  return {
    feed: new EbpfFeed(tables, true, urgent.ring, lazy.ring, skips),
    act(dice, pid, nowUs) {
      const count = (dice & 62) === 0 ? LONG_BURST : 1;
      for (let left = count; left > 0; left--)
        (dice & 1 ? urgent : lazy).append(EventKind.CacheChanged, pid, nowUs, left !== LONG_BURST);
    },
  };
}

function gapOf(program: BpfProgram): string {
  return program.name === SETTING_HOOK
    ? 'A change of priority made to a sleeping thread is seen late: this kernel allows no BPF hooks on functions.'
    : `This kernel has no ${hookOf(program)} tracepoint, so what depends on it is not followed.`;
}

function start({ object, hooks, loaded }: Loaded): OpenFeed {
  const tablesFd = object.map('.bss').fd;
  const tables = new FeedTables(mapShared(tablesFd, 0, FEED_TABLES_BYTES, true));
  tables.words[Control.OwnTgid] = process.pid;

  const attached = loaded.filter((program) => object.attach(program));
  const missing = hooks.filter((program) => !attached.includes(program));
  const needed = missing.find((program) => !program.optional);
  if (needed) throw new Error(`cannot attach to the ${hookOf(needed)} tracepoint`);

  const seesTicks = !missing.some((program) => program.name === TIMER_HOOK);
  tables.words[Control.ReportsWaits] = seesTicks && tickTimerUs() <= LONGEST_TICK_US ? 1 : 0;

  const urgent = object.map('urgent_events');
  const lazy = object.map('lazy_events');
  const programFds = Int32Array.from(attached, (program) => object.descriptorOf(program));
  object.releaseLoader();
  const settingHook = attached.findIndex((program) => program.name === SETTING_HOOK);
  const feed = new EbpfFeed(
    tables,
    settingHook >= 0,
    Ring.map(urgent, tables.words),
    Ring.map(lazy, tables.words),
    new Skips(programFds, settingHook, tables.words),
  );
  return {
    name: 'ebpf',
    gaps: missing.map(gapOf),
    urgentFds: [urgent.fd],
    lazyFds: [lazy.fd],
    tablesFd,
    hooksFunction: settingHook >= 0,
    feed: () => feed,
    understudy: ebpfUnderstudy,
    hotCode: [],
    exercise: () => undefined,
    close: () => object.close(),
  };
}

export const openEbpfFeed = (): OpenFeed => withPrograms(start);
