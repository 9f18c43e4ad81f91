import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { BpfObject, type BpfProgram, LibbpfMissing } from '../../../native-bindings/libbpf';
import { mapShared } from '../../../native-bindings/libc';
import { tickTimerUs } from '../../kernel/clock';
import { hasBtf, hasCapability } from '../../kernel/host';
import { DIST_DIR } from '../../paths';
import { UserError } from '../../user-error';
import type { EventSink, Feed, OpenFeed, Understudy } from '../feed';
import { Control, EventKind } from '../../tables/feed-layout';
import { FeedTables, FEED_TABLES_BYTES } from '../../tables/feed-tables';
import { Ring, RingWriter } from './ring';

const OBJECT_PATH = join(DIST_DIR, 'kprio.bpf.o');
const SETTING_HOOK = 'on_setscheduler';
const TIMER_HOOK = 'on_timer';
/** HZ=250. */
const LONGEST_TICK_US = 4000;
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
  ) {}

  /** Its wake-ups are few and short. */
  delayUs(): number {
    return 0;
  }

  drainUrgent(sink: EventSink): boolean {
    return this.urgent.drain(sink, Step.Events);
  }

  drainLazy(sink: EventSink): boolean {
    return this.lazy.drain(sink, Step.Events);
  }

  takeFilterChange(): boolean {
    return false;
  }
}

export function ebpfUnderstudy(): Understudy {
  const urgent = new RingWriter();
  const lazy = new RingWriter();
  return {
    feed: new EbpfFeed(new FeedTables(), true, urgent.ring, lazy.ring),
    act(dice, pid, nowUs) {
      const count = (dice & 62) === 0 ? 40 : 1;
      for (let left = count; left > 0; left--)
        (dice & 1 ? urgent : lazy).append(EventKind.CacheChanged, pid, nowUs);
    },
  };
}

const hookOf = (program: BpfProgram): string => program.section.split('/')[1];

function gapOf(program: BpfProgram): string {
  return program.name === SETTING_HOOK
    ? 'A change of priority made to a sleeping thread is seen late: this kernel allows no BPF hooks on functions.'
    : `This kernel has no ${hookOf(program)} tracepoint, so what depends on it is not followed.`;
}

function start(object: BpfObject, withSettingHook: boolean): OpenFeed {
  const wanted = object.programs.filter(
    (p) =>
      !p.optional ||
      ((withSettingHook || p.name !== SETTING_HOOK) && object.findHook(p, hookOf(p))),
  );
  object.load(wanted);
  const tablesFd = object.map('.bss').fd;
  const tables = new FeedTables(mapShared(tablesFd, 0, FEED_TABLES_BYTES, true));
  tables.words[Control.OwnTgid] = process.pid;

  const missing = object.programs.filter((p) => !wanted.includes(p) || !object.attach(p));
  const needed = missing.find((program) => !program.optional);
  if (needed) throw new Error(`cannot attach to the ${hookOf(needed)} tracepoint`);

  const seesTicks = !missing.some((program) => program.name === TIMER_HOOK);
  tables.words[Control.ReportsWaits] = seesTicks && tickTimerUs() <= LONGEST_TICK_US ? 1 : 0;

  const urgent = object.map('urgent_events');
  const lazy = object.map('lazy_events');
  object.releaseLoader();
  const hasSettingHook = !missing.some((program) => program.name === SETTING_HOOK);
  const feed = new EbpfFeed(tables, hasSettingHook, Ring.map(urgent), Ring.map(lazy));
  return {
    name: 'ebpf',
    gaps: missing.map(gapOf),
    urgentFds: [urgent.fd],
    lazyFds: [lazy.fd],
    tablesFd,
    feed: () => feed,
    understudy: ebpfUnderstudy,
    hotCode: [],
    exercise: () => undefined,
    close: () => object.close(),
  };
}

function load(withSettingHook: boolean): OpenFeed {
  const object = new BpfObject(OBJECT_PATH);
  try {
    return start(object, withSettingHook);
  } catch (error) {
    object.close();
    // Some kernels allow tracepoints but no hooks on functions.
    if (withSettingHook) return load(false);
    throw error;
  }
}

export function openEbpfFeed(): OpenFeed {
  if (!hasBtf()) {
    throw new UserError(
      'this kernel has no BTF: build it with CONFIG_DEBUG_INFO_BTF=y, or use --feed tracefs',
    );
  }
  if (!existsSync(OBJECT_PATH)) {
    throw new UserError(
      'the BPF object was not built: install clang and libbpf-dev and build again, or use --feed tracefs',
    );
  }
  if (
    !hasCapability('CAP_SYS_ADMIN') &&
    !(hasCapability('CAP_BPF') && hasCapability('CAP_PERFMON'))
  ) {
    throw new UserError('loading BPF programs needs CAP_BPF and CAP_PERFMON: run kprio as root');
  }
  try {
    return load(true);
  } catch (error) {
    throw new UserError(
      error instanceof LibbpfMissing
        ? 'libbpf.so.1 is not installed: install libbpf1, or use --feed tracefs'
        : `${(error as Error).message}: run "kprio doctor", set KPRIO_BPF_LOG=1 for details, or use --feed tracefs`,
    );
  }
}
