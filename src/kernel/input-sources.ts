/** The sources of input that a task's process holds, each with the kernel threads that serve it. */
import { basename } from 'node:path';
import { resolveLink } from './files';
import { inputHandlersOf } from './input-handlers';
import { interfacesOf } from './interfaces';
import { isCalled, readIrqHandlers, runsHandler } from './irq-handlers';
import { readOpenFiles } from './open-files';

export interface InputSource {
  /** A path such as /dev/ttyS2, or an interface's name. Null for the timers. */
  device: string | null;
  isTty: boolean;
  /** Its handlers are known and have no threads, so they run in the hard interrupt. */
  isUnthreaded: boolean;
  threads: number[];
}

interface NamedThread {
  pid: number;
  name: string;
}

/** A sound card's mixer is open beside each of its streams, and is not what the interrupts are for. */
const MIXER = /\/controlC\d+$/;

/** `threads` are the machine's IRQ and softirq threads. What cannot be read is left out. */
export function inputSourcesOf(
  { tgid, tid }: { tgid: number; tid: number },
  threads: NamedThread[],
  root = '',
): InputSource[] {
  const { devices, sockets, hasTimer } = readOpenFiles(tgid, tid, root);
  const interfaces = interfacesOf(`${root}/proc/${tgid}/task/${tid}`, sockets, root);
  const all = devices.length + interfaces.length > 0 ? readIrqHandlers(root) : [];
  const pidsOf = (isWanted: (name: string) => boolean): number[] =>
    threads.filter(({ name }) => isWanted(name)).map(({ pid }) => pid);
  const ksoftirqds = pidsOf((name) => name.startsWith('ksoftirqd/'));

  const sourceAt = (device: string, directory: string): InputSource => {
    const handlers = inputHandlersOf(directory, all, root);
    const own = pidsOf((name) => handlers.some((handler) => runsHandler(name, handler)));
    const isTty = basename(resolveLink(`${directory}/subsystem`) ?? '') === 'tty';
    return { device, isTty, isUnthreaded: handlers.length > 0 && own.length === 0, threads: own };
  };
  const sources = devices
    .filter(({ directory }) => !MIXER.test(directory))
    .map(({ path, directory }) => sourceAt(path, directory));
  for (const { name, directory } of interfaces) {
    const source = sourceAt(name, directory);
    const napi = pidsOf((thread) => pollsInterface(thread, name));
    // An IRQ thread runs its own softirqs, so only a hard interrupt's are left to ksoftirqd.
    source.threads.push(...(napi.length === 0 && source.isUnthreaded ? ksoftirqds : napi));
    sources.push(source);
  }
  if (hasTimer) {
    const ktimers = pidsOf((name) => name.startsWith('ktimers/'));
    const own = ktimers.length > 0 ? ktimers : ksoftirqds;
    sources.push({ device: null, isTty: false, isUnthreaded: false, threads: own });
  }
  return sources.filter((source) => source.threads.length > 0 || source.isUnthreaded);
}

function pollsInterface(thread: string, name: string): boolean {
  return isCalled(thread.replace(/-\d+$/, '-'), `napi/${name}-`);
}
