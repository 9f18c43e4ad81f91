/** The feed for kernels without BPF. */
import { closeSync, constants, openSync } from 'node:fs';
import { endianness } from 'node:os';
import { createShared, read } from '../../../native-bindings/libc';
import { onlineCpus, parseCpuList } from '../../kernel/cpus';
import { listNumbered, readValue } from '../../kernel/files';
import { isKernelThread, peekProcStat } from '../../kernel/proc-stat';
import { Kind, kindOf, nameBytes, poolOf } from '../../kernel/thread-kind';
import { FilterList, FilterTexts } from '../../kernel/trace-filters';
import { findTracefs, Instance, INSTANCES, mountTracefs } from '../../kernel/trace-instance';
import { Control } from '../../tables/feed-layout';
import { FEED_TABLES_BYTES, FeedTables } from '../../tables/feed-tables';
import { UserError } from '../../user-error';
import type { OpenFeed } from '../feed';
import { PipeBell } from './bell';
import { bdiAt } from './fields';
import { Filters, isCoveredByName } from './filters';
import { FormatError, parsePageFormat } from './formats';
import { Port } from './port';
import { selectEventsIn, textFieldsOf } from './select-events';
import { TraceFeed } from './trace-feed';
import { weightOf } from './tracker/memory';
import { priorityOf } from './tracker/roster';
import { stateAfter } from './tracker/scheduling';
import { randomPages, tracefsUnderstudy } from './understudy';
import { wakeUpGaps } from './wake-ups';

/**
 * For each CPU: about 8,000 records. Half of that would lag less under a flood, but overflows when
 * Linux 6.1 flushes a large file, and its writer then waits for up to 200 ms.
 */
const BUFFER_KB = 512;
/** At this fill the buffer is read unasked, so that little stands in front of an urgent record. */
const BACKLOG_PERCENT = 2;

const TRACKER_FUNCTIONS = [bdiAt, isCoveredByName, priorityOf, stateAfter, weightOf];

class TracePipes {
  /** By CPU. The last stands for no CPU. */
  constructor(private readonly fds: Int32Array) {}

  readPage(cpu: number, into: Uint8Array): number {
    return read(this.fds[cpu], into, into.length);
  }
}

function listKernelThreads(): { pid: number; name: Uint8Array; kind: Kind }[] {
  return listNumbered('/proc').flatMap((pid) => {
    const stat = peekProcStat(pid);
    if (!stat || !isKernelThread(stat)) return [];
    const name = nameBytes(stat.name);
    return { pid, name, kind: kindOf(name, 0, 0) };
  });
}

function start(records: Instance, ringing: Instance, fds: number[], close: () => void): OpenFeed {
  const open = (path: string): number =>
    fds[fds.push(openSync(path, constants.O_RDONLY | constants.O_NONBLOCK)) - 1];
  const { events, gaps } = selectEventsIn(records.tracefs);
  records.create(BUFFER_KB);
  records.write('trace_clock', 'mono');
  records.write('buffer_percent', BACKLOG_PERCENT);
  const layouts = { page: parsePageFormat(records.read('events/header_page')), events };

  const { fd: tablesFd, memory } = createShared(
    'kprio-feed',
    FEED_TABLES_BYTES + FilterList.Words * 4,
  );
  const tables = new FeedTables(memory);
  // Every page now, since a fault later could wait for the very threads that have to be raised.
  tables.words.fill(0)[Control.OwnTgid] = process.pid;
  const lists = new Int32Array(memory, FEED_TABLES_BYTES);
  const filters = new Filters(lists);
  const threads = listKernelThreads();
  for (const { pid, name } of threads) filters.onKernelThread(pid, name, 0, name.length);
  const writebackRescuer = threads.find(({ kind }) => kind === Kind.FlushRescuer)?.pid ?? -1;
  const textFields = textFieldsOf(events);
  const texts = new FilterTexts(process.pid, lists, writebackRescuer, textFields);

  ringing.create(1);
  for (const [path, filter] of texts.ofBell()) ringing.enable(path, filter);
  const bell = new PipeBell(open(`${ringing.path}/trace_pipe`));
  fds.push(bell.fd);

  // Each possible CPU has a pipe, which has records once the CPU comes up.
  const online = onlineCpus();
  const cpus = records.cpus();
  const present = parseCpuList(readValue('/sys/devices/system/cpu/present'));
  const cpuLimit = Math.max(...online, ...present) + 1;
  const pipeFds = new Int32Array(Math.max(...cpus) + 2).fill(-1);
  for (const cpu of cpus) pipeFds[cpu] = open(`${records.path}/per_cpu/cpu${cpu}/trace_pipe_raw`);
  const port = new Port(new TracePipes(pipeFds), bell);
  const pools = threads.flatMap(({ name, kind }) => (kind === Kind.Worker ? poolOf(name, 0) : []));
  const source = { cpus, cpuLimit, port, anUnboundPool: pools.find((pool) => pool < 0) ?? -1 };
  const paths = [...events.keys()];
  const pages = randomPages(layouts);
  for (const path of paths) records.enable(path, texts.of(path));

  return {
    name: 'tracefs',
    gaps: [...gaps, ...wakeUpGaps(threads.map(({ kind }) => kind))],
    urgentFds: [bell.fd],
    lazyFds: online.map((cpu) => pipeFds[cpu]),
    tablesFd,
    filters: {
      paths: Object.fromEntries(paths.map((path) => [path, records.filterPath(path)])),
      texts: Object.fromEntries(paths.map((path) => [path, texts.of(path)])),
      writebackRescuer,
      textFields,
      switches: {
        ...records.switches(paths),
        ...ringing.switches(texts.ofBell().map(([path]) => path)),
      },
      cpuLimit,
    },
    feed: (system) => new TraceFeed(tables, layouts, filters, system, source),
    understudy: (system) => tracefsUnderstudy(layouts, pages, system),
    hotCode: [port, ...TRACKER_FUNCTIONS],
    exercise() {
      port.readPage(pipeFds.length - 1, tables.bytes);
      port.setSilent(true);
      port.setSilent(false);
      port.answer();
    },
    close,
  };
}

function explain(error: unknown, tracefs: string): unknown {
  if (error instanceof FormatError) {
    return new UserError(`tracefs cannot be read, since ${error.message}: use --feed ebpf`);
  }
  const { code, path = tracefs } = error as NodeJS.ErrnoException;
  if (code === undefined) return error;
  const fixes: Record<string, string> = {
    EEXIST: 'close what has its files open, and run "kprio restore"',
    EROFS: `make ${tracefs} writable`,
    ENOMEM: 'free some memory',
    EACCES: 'run as root',
    EPERM: 'run as root, on a kernel that is not locked down',
  };
  return new UserError(
    `cannot set up tracing at ${path} (${code}): ${fixes[code] ?? 'run "kprio doctor"'}`,
  );
}

export function openTracefsFeed(instances = INSTANCES): OpenFeed {
  if (endianness() !== 'LE') {
    throw new UserError('the tracefs feed reads only little-endian records: use --feed ebpf');
  }
  const tracefs = findTracefs() ?? mountTracefs();
  const [records, ringing] = instances.map((name) => new Instance(tracefs, name));
  const fds: number[] = [];
  const close = (): void => {
    for (const fd of fds.splice(0)) closeSync(fd);
    for (const instance of [records, ringing]) instance.remove();
  };
  try {
    return start(records, ringing, fds, close);
  } catch (error) {
    close();
    throw explain(error, tracefs);
  }
}
