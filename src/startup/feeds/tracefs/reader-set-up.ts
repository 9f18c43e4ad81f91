/** Tells the core how to read this kernel's trace buffers. It makes no system call. */
import type * as CoreExports from '../../../core/exports';
import type { TracepointPath } from '../../../kernel/tracepoints';
import type { EventFormat, PageFormat } from './formats';
import { placesOf, repeatOffsetsOf } from './places';

/** Where its format file does not give the number, which is from 6.18 on. */
const I_DIRTY_PAGES = 1 << 6;

export interface Layouts {
  page: PageFormat;
  /** The tracepoints that are in use. */
  events: Map<TracepointPath, EventFormat>;
}

export interface TraceSource {
  /** Each possible CPU's, in ascending order. */
  pipes: { cpu: number; fd: number }[];
  /** The CPUs from here on are not present yet. */
  cpuLimit: number;
  /** The wake-up instance's pipe, and the epoll that watches it. */
  wakeUp: { epollFd: number; pipeFd: number };
  anUnboundPool: number;
  /** The kernel threads that no pattern for names covers. */
  uncoveredPids: number[];
}

type SetUp = Pick<
  typeof CoreExports,
  | 'addRecordField'
  | 'addRecordType'
  | 'addTracedCpu'
  | 'addUncoveredPid'
  | 'setPageFormat'
  | 'setRecordTraits'
  | 'setRecordTypes'
  | 'setUnboundPool'
  | 'setWakeUpInstance'
>;

export function setUpReader(core: SetUp, { page, events }: Layouts, source: TraceSource): void {
  core.setPageFormat(page.size, page.timeOffset, page.commitOffset, page.dataOffset);
  core.setRecordTypes(Math.max(0, ...Array.from(events.values(), ({ id }) => id + 1)));
  for (const [path, format] of events) {
    const [kind, ...fields] = placesOf(path, format);
    core.addRecordType(format.id, kind, ...repeatOffsetsOf(kind, format));
    for (const { offset, size } of fields) core.addRecordField(offset, size);
  }
  core.setRecordTraits(
    events.get('task/task_rename')?.fields.has('pid') ?? false,
    events.get('writeback/writeback_single_inode')?.flags.get('I_DIRTY_PAGES') ?? I_DIRTY_PAGES,
  );

  for (const { cpu, fd } of source.pipes) core.addTracedCpu(cpu, fd, cpu < source.cpuLimit);
  core.setWakeUpInstance(source.wakeUp.epollFd, source.wakeUp.pipeFd);
  core.setUnboundPool(source.anUnboundPool);
  for (const pid of source.uncoveredPids) core.addUncoveredPid(pid);
}
