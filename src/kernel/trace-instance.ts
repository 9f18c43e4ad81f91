import {
  appendFileSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  rmdirSync,
  writeFileSync,
} from 'node:fs';
import { callOnce, errnoName } from '../../native-bindings/libc';
import { UserError } from '../user-error';
import { unlessAbsent } from './files';
import { type Switches, valueOfSwitch } from './trace-switches';
import { eventDirectory, GATES, type EventPath } from './tracepoints';

const MOUNTS = ['/sys/kernel/tracing', '/sys/kernel/debug/tracing'];
/** MS_NOSUID, MS_NODEV and MS_NOEXEC. */
const MOUNT_FLAGS = 2 | 4 | 8;
const BUSY_TRIES = 40;
const BUSY_PAUSE_MS = 50;

/** A new instance copies these from the top level, where another user may have changed them. */
const OPTIONS = { overwrite: 1, block: 0, stacktrace: 0, userstacktrace: 0 };

/** An instance's files that can cost records or spoil them, in the order in which to set them back. */
const SWITCHES = [
  ...Object.keys(OPTIONS).map((option) => `options/${option}`),
  'buffer_subbuf_size_kb',
  'buffer_size_kb',
  'buffer_percent',
  'trace_clock',
  'tracing_cpumask',
  'set_event_pid',
  'set_event_notrace_pid',
  'set_event',
  'tracing_on',
];

export const findTracefs = (): string | undefined =>
  MOUNTS.find((mount) => existsSync(`${mount}/instances`));

/** Small systems often leave it unmounted. */
export function mountTracefs(): string {
  const [point] = MOUNTS;
  const mount = 'int mount(const char *, const char *, const char *, unsigned long, void *)';
  if (callOnce(mount, 'nodev', point, 'tracefs', MOUNT_FLAGS, null) === 0) return point;
  const code = errnoName();
  throw new UserError(
    code === 'ENOENT' || code === 'ENODEV'
      ? 'this kernel has no tracefs: build it with CONFIG_FTRACE=y and CONFIG_ENABLE_DEFAULT_TRACERS=y'
      : `cannot reach tracefs (${code}): run as root, after "mount -t tracefs nodev ${point}"`,
  );
}

/** A private set of trace buffers and switches, which no other user of ftrace sees. */
export class Instance {
  readonly path: string;

  constructor(
    readonly tracefs: string,
    name: string,
  ) {
    this.path = `${tracefs}/instances/${name}`;
  }

  create(bufferKb: number): void {
    mkdirSync(this.path);
    this.write('buffer_size_kb', bufferKb);
    for (const [option, value] of Object.entries(OPTIONS)) {
      if (existsSync(`${this.path}/options/${option}`)) this.write(`options/${option}`, value);
    }
  }

  read(file: string): string {
    return readFileSync(`${this.path}/${file}`, 'latin1');
  }

  write(file: string, value: string | number): void {
    writeFileSync(`${this.path}/${file}`, String(value));
  }

  /** Every possible CPU, in ascending order. */
  cpus(): number[] {
    return readdirSync(`${this.path}/per_cpu`)
      .map((name) => Number(name.slice('cpu'.length)))
      .sort((a, b) => a - b);
  }

  /** As they are now, once these tracepoints have been enabled. Older kernels lack some. */
  switches(tracepoints: EventPath[]): Switches {
    const events = tracepoints.map((tracepoint) => eventDirectory(this.path, tracepoint));
    const paths = [
      ...events.flatMap((event) => [`${event}/filter`, `${event}/trigger`]),
      ...SWITCHES.map((file) => `${this.path}/${file}`),
    ];
    const switches: Switches = {};
    for (const path of paths) {
      const shown = unlessAbsent(() => readFileSync(path, 'latin1'));
      if (shown !== null) switches[path] = valueOfSwitch(path, shown);
    }
    return switches;
  }

  filterPath(tracepoint: EventPath): string {
    return `${eventDirectory(this.path, tracepoint)}/filter`;
  }

  enable(tracepoint: EventPath, filter: string): void {
    try {
      if (filter !== '') writeFileSync(this.filterPath(tracepoint), filter);
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'EINVAL') throw error;
      throw new UserError(
        `this kernel refuses kprio's filter for ${tracepoint}: use Linux 5.10 or later, or report this with the kernel's version`,
      );
    }
    const gate = GATES[tracepoint];
    if (!gate) return writeFileSync(`${eventDirectory(this.path, tracepoint)}/enable`, '1');
    const name = tracepoint.replace('/', ':');
    for (const at of gate.off) this.addTrigger(at, `disable_event:${name}`);
    for (const at of gate.on) this.addTrigger(at, `enable_event:${name}`);
  }

  private addTrigger(tracepoint: EventPath, command: string): void {
    const directory = eventDirectory(this.path, tracepoint);
    if (existsSync(directory)) appendFileSync(`${directory}/trigger`, command);
  }

  /** Never throws. It is busy while any of its files is open, as when a filter is being written. */
  remove(mostTries = BUSY_TRIES): void {
    for (let tries = 1; ; tries++) {
      try {
        return rmdirSync(this.path);
      } catch (error) {
        if ((error as NodeJS.ErrnoException).code !== 'EBUSY' || tries >= mostTries) return;
        Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, BUSY_PAUSE_MS);
      }
    }
  }
}

/**
 * One holds the records. The wake-up instance gets only the few that are worth waking up for. Older
 * versions' leftovers have the same names, and are removed by them. An audit's recorder has a suffix,
 * so that it can run beside a service.
 */
export const INSTANCES = ['kprio', 'kprio-bell'].map(
  (name) => name + (process.env.KPRIO_INSTANCE_SUFFIX ?? ''),
);

/** Two daemons trace at once during a restart, and an instance cannot be renamed. So the names alternate. */
const OTHER_INSTANCES = INSTANCES.map((name) => name.replace('kprio', 'kprio-2'));

/** Removes the instances that a killed daemon has left. Never throws. */
export function removeTracefsLeftovers(mostTries?: number): void {
  const tracefs = findTracefs();
  for (const name of [...INSTANCES, ...OTHER_INSTANCES])
    if (tracefs) new Instance(tracefs, name).remove(mostTries);
}

/** Names that the running daemon does not use. Its own instances are busy, and so they stay. */
export function instancesForSuccessor(): string[] {
  removeTracefsLeftovers(1);
  const isTaken = INSTANCES.some((name) => existsSync(`${findTracefs()}/instances/${name}`));
  return isTaken ? OTHER_INSTANCES : INSTANCES;
}
