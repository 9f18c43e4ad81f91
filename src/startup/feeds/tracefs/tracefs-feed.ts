/** The feed for kernels without BPF. */
import { closeSync, constants, openSync } from 'node:fs';
import { FeedTables } from '../../../../generated/rows';
import { callOnce, createShared, errnoName } from '../../../../native-bindings/libc';
import { Epoll, isCoveredByName } from '../../../core/feeds/tracefs/trace-terms';
import { Region, startOf } from '../../../core/memory/regions';
import type { Bytes } from '../../../core/memory/table';
import { Kind, kindOf, poolOf } from '../../../core/os/thread-kind';
import { onlineCpus, parseCpuList } from '../../../kernel/cpu-lists';
import { listNumbered, readValue } from '../../../kernel/files';
import { isKernelThread, peekProcStat } from '../../../kernel/proc-stat';
import { FilterTexts } from '../../../kernel/trace-filters';
import { findTracefs, Instance, INSTANCES, mountTracefs } from '../../../kernel/trace-instance';
import { TRACEFS_GAP } from '../../../protocol/feed-gaps';
import { bytesOfText } from '../../../rows/bytes';
import { UserError } from '../../../user-error';
import type { OpenFeed } from '../feed';
import { FormatError, parsePageFormat } from './formats';
import { setUpReader } from './reader-set-up';
import { selectEventsIn, textFieldsOf } from './select-events';
import { wakeUpGaps } from './wake-ups';

/**
 * For each CPU: about 8,000 records. Half of that would lag less under a flood, but overflows when
 * Linux 6.1 flushes a large file, and its writer then waits for up to 200 ms.
 */
const BUFFER_KB = 512;
/** At this fill the buffer is read unasked, so that little stands in front of an urgent record. */
const BACKLOG_PERCENT = 2;
const EPOLL_CLOEXEC = 0o2000000;

function listKernelThreads(): { pid: number; name: Bytes; kind: Kind }[] {
  return listNumbered('/proc').flatMap((pid) => {
    const stat = peekProcStat(pid);
    if (!stat || !isKernelThread(stat)) return [];
    const name = bytesOfText(stat.name);
    return { pid, name, kind: kindOf(name, 0) };
  });
}

/** Returns an epoll that turns readable whenever the pipe gets a record, and adds it to `fds`. */
function watchPipe(pipeFd: number, fds: number[]): number {
  const checked = (result: number): number => {
    if (result >= 0) return result;
    throw Object.assign(new Error('epoll'), { code: errnoName(), path: 'epoll' });
  };
  const epollFd = checked(callOnce('int epoll_create1(int)', EPOLL_CLOEXEC));
  fds.push(epollFd);
  const event = new Int32Array(Epoll.EventWords);
  event[0] = Epoll.OnEachWrite;
  checked(callOnce('int epoll_ctl(int, int, int, void *)', epollFd, Epoll.Add, pipeFd, event));
  return epollFd;
}

function start(records: Instance, wakeUps: Instance, fds: number[], close: () => void): OpenFeed {
  const open = (path: string): number =>
    fds[fds.push(openSync(path, constants.O_RDONLY | constants.O_NONBLOCK)) - 1];
  const { events, gaps } = selectEventsIn(records.tracefs);
  records.create(BUFFER_KB);
  records.write('trace_clock', 'mono');
  records.write('buffer_percent', BACKLOG_PERCENT);
  const layouts = { page: parsePageFormat(records.read('events/header_page')), events };

  const threads = listKernelThreads();
  const uncoveredPids = threads.filter(({ name }) => !isCoveredByName(name)).map(({ pid }) => pid);
  const lists = {
    mutedPids: Int32Array.of(0),
    uncoveredPids: Int32Array.of(uncoveredPids.length, ...uncoveredPids),
  };
  const writebackRescuer = threads.find(({ kind }) => kind === Kind.FlushRescuer)?.pid ?? -1;
  const textFields = textFieldsOf(events);
  const texts = new FilterTexts(process.pid, lists, writebackRescuer, textFields);

  wakeUps.create(1);
  for (const [path, filter] of texts.ofWakeUps()) wakeUps.enable(path, filter);
  const pipeFd = open(`${wakeUps.path}/trace_pipe`);
  const wakeUp = { epollFd: watchPipe(pipeFd, fds), pipeFd };

  // Each possible CPU has a pipe, which has records once the CPU comes up.
  const online = onlineCpus();
  const present = parseCpuList(readValue('/sys/devices/system/cpu/present'));
  const cpuLimit = Math.max(...online, ...present) + 1;
  const pipes = records
    .cpus()
    .map((cpu) => ({ cpu, fd: open(`${records.path}/per_cpu/cpu${cpu}/trace_pipe_raw`) }));
  const pools = threads.flatMap(({ name, kind }) => (kind === Kind.Worker ? poolOf(name) : []));
  const anUnboundPool = pools.find((pool) => pool < 0) ?? -1;
  const paths = [...events.keys()];
  for (const path of paths) records.enable(path, texts.of(path));

  return {
    name: 'tracefs',
    gaps: [...gaps, ...wakeUpGaps(threads.map(({ kind }) => kind)), TRACEFS_GAP],
    urgentFds: [wakeUp.epollFd],
    lazyFds: pipes.filter(({ cpu }) => online.includes(cpu)).map(({ fd }) => fd),
    filters: {
      paths: Object.fromEntries(paths.map((path) => [path, records.filterPath(path)])),
      texts: Object.fromEntries(paths.map((path) => [path, texts.of(path)])),
      writebackRescuer,
      textFields,
      switches: {
        ...records.switches(paths),
        ...wakeUps.switches(texts.ofWakeUps().map(([path]) => path)),
      },
      cpuLimit,
    },
    attach(core) {
      const fd = createShared('kprio-feed', FeedTables.bytes);
      core.map(startOf(Region.Feed), { fd, bytes: FeedTables.bytes });
      core.setupTables.setup.usesTracefs = true;
      core.feedTables.control.ownTgid = process.pid;
      setUpReader(core.exports, layouts, { pipes, cpuLimit, wakeUp, anUnboundPool, uncoveredPids });
      return fd;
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
  const tracefs = findTracefs() ?? mountTracefs();
  const [records, wakeUps] = instances.map((name) => new Instance(tracefs, name));
  const fds: number[] = [];
  const close = (): void => {
    for (const fd of fds.splice(0)) closeSync(fd);
    for (const instance of [records, wakeUps]) instance.remove();
  };
  try {
    return start(records, wakeUps, fds, close);
  } catch (error) {
    close();
    throw explain(error, tracefs);
  }
}
