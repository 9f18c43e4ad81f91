import { FeedTables } from '../../../../generated/rows';
import type { BpfProgram } from '../../../../native-bindings/libbpf';
import { mapShared, pageSize } from '../../../../native-bindings/libc';
import { Region, RingPart, startOf } from '../../../core/memory/regions';
import { tickTimerUs } from '../../../kernel/clock';
import { ticklessCpus } from '../../../kernel/cpu-lists';
import { RowMemory } from '../../../rows/row';
import type { Core } from '../../core';
import type { OpenFeed } from '../feed';
import { hookOf, hooksFunction, type Loaded, SETTING_HOOK, withPrograms } from './load';

const TIMER_HOOK = 'on_timer';
const POLL_HOOKS = 'on_poll_';
/** A packet, a poll or a tick that these miss leaves no table wrong, so their skips call for no scan. */
const LOSSLESS_HOOKS = /^on_(packet_|poll_|timer$)/;
/** HZ=250. */
const LONGEST_TICK_US = 4000;

function gapOf(program: BpfProgram): string {
  if (program.name.startsWith(POLL_HOOKS))
    return 'A task that spins on a socket or a tty may go unseen: this kernel lacks some or all BPF hooks on functions.';
  return program.name === SETTING_HOOK
    ? 'A change of priority made to a sleeping thread is seen late: this kernel allows no BPF hooks on functions.'
    : `This kernel has no ${hookOf(program)} tracepoint, so what depends on it is not followed.`;
}

/** The kernel has a page for each position, and then the data twice over, for a record that wraps. */
function mapRing(core: Core, ring: Region, fd: number): void {
  const page = pageSize();
  const start = startOf(ring);
  core.map(start + RingPart.Consumer, { fd, bytes: page });
  core.map(start + RingPart.Producer, { fd, bytes: page, offset: page, isReadOnly: true });
  const bytes = RingPart.DataBytes + page;
  core.map(start + RingPart.Data, { fd, bytes, offset: 2 * page, isReadOnly: true });
}

function start({ object, hooks, loaded }: Loaded): OpenFeed {
  const [tablesFd, urgentFd, lazyFd] = ['.bss', 'urgent_events', 'lazy_events'].map((name) =>
    object.mapDescriptor(name),
  );
  // Before any program runs, or a daemon that was started as real-time would be taken for a task.
  const firstPage = new DataView(mapShared({ fd: tablesFd, bytes: pageSize() }));
  new FeedTables(new RowMemory({ [Region.Feed]: firstPage })).control.ownTgid = process.pid;

  const links = new Map(loaded.map((program) => [program, object.attach(program)]));
  const attached = loaded.filter((program) => links.get(program) !== null);
  const missing = hooks.filter((program) => !attached.includes(program));
  const needed = missing.find((program) => !program.optional);
  if (needed) throw new Error(`cannot attach to the ${hookOf(needed)} tracepoint`);

  const seesTicks = !missing.some((program) => program.name === TIMER_HOOK);
  const counted = attached.filter(({ name }) => !LOSSLESS_HOOKS.test(name));
  const programFds = counted.map((program) => object.descriptorOf(program));
  const settingHook = counted.findIndex((program) => program.name === SETTING_HOOK);
  object.releaseLoader();
  return {
    name: 'ebpf',
    gaps: [...new Set(missing.map(gapOf))],
    urgentFds: [urgentFd],
    lazyFds: [lazyFd],
    hooksFunction: settingHook >= 0,
    functionLinks: loaded.filter(hooksFunction).flatMap((program) => links.get(program) ?? []),
    attach(core) {
      core.map(startOf(Region.Feed), { fd: tablesFd, bytes: FeedTables.bytes });
      mapRing(core, Region.UrgentRing, urgentFd);
      mapRing(core, Region.LazyRing, lazyFd);
      const { control, cpuEntries } = core.feedTables;
      const { setup, bpfPrograms } = core.setupTables;
      control.reportsWaits = seesTicks && tickTimerUs() <= LONGEST_TICK_US;
      for (const cpu of ticklessCpus())
        cpuEntries.at(cpu).isTickless = control.hasTicklessCpus = true;
      bpfPrograms.set(programFds);
      setup.bpfProgramCount = programFds.length;
      setup.settingHook = settingHook;
      setup.seesSettingChanges = settingHook >= 0;
      return tablesFd;
    },
    close: () => object.close(),
  };
}

export const openEbpfFeed = (): OpenFeed => withPrograms(start);
