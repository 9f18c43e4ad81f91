/** src/core/os/libc.ts, as calls to a SimulatedKernel. */
import { constants } from 'node:os';
import type * as Declared from '../../../src/core/os/libc';
import { Packed, SchedAttr, SCHED_RESET_ON_FORK } from '../../../src/core/os/setting';
import type { TestCore } from './test-core';

export type Libc = { -readonly [Name in keyof typeof Declared]: (typeof Declared)[Name] };

export const enum Syscall {
  IoprioSet = 251,
  IoprioGet,
  SchedGetattr = 315,
  Bpf = 321,
}

export const enum Fd {
  Service = 3,
  Systemd,
  /** Well above those that a test serves itself. */
  OpenFile = 5000,
}

const { EAGAIN, EBADF, ENOSYS, ESRCH } = constants.errno;
const CLOCK_MONOTONIC = 1;
const CLOCK_THREAD_CPUTIME_ID = 3;

/** V8 would allocate any other number on a 32-bit CPU. */
const isSmall = (value: number): boolean =>
  Number.isInteger(value) && value >= -(2 ** 30) && value < 2 ** 30;

/** Fails any test in which an import is given, or returns, a value beyond 31 signed bits. */
export function checkedImports(libc: Libc): WebAssembly.ModuleImports {
  const checked =
    (name: keyof Libc) =>
    (...args: number[]): number => {
      const result = (libc[name] as (...args: number[]) => number)(...args);
      if (args.every(isSmall) && isSmall(result)) return result;
      throw new Error(`${name}(${args.join(', ')}) = ${result} goes beyond 31 bits`);
    };
  return Object.fromEntries(Object.keys(libc).map((name) => [name, checked(name as keyof Libc)]));
}

export function simulatedLibc(core: TestCore): Libc {
  const { kernel } = core;
  const words = new Int32Array(core.buffer);
  /** The low words of a `struct timespec`. */
  const longsAt = (time: number): number[] => [
    time / 4,
    (time + core.setupTables.setup.longBytes) / 4,
  ];
  /** From the kernel's convention, in which a failure is minus its errno. */
  const result = (value: number): number => {
    if (value < 0) kernel.errno = -value;
    return Math.max(value, -1);
  };
  const missing = (): number => result(-ENOSYS);

  function readClock(clock: number): number {
    if (clock < 0) return kernel.cpuClocks.get(~(clock >> 3))?.() ?? 0;
    if (clock === CLOCK_MONOTONIC) return kernel.nowUs();
    return clock === CLOCK_THREAD_CPUTIME_ID ? kernel.cpuClockUs : kernel.clockUs;
  }

  function getAttr(pid: number, attr: number): number {
    const setting = kernel.settingOf(pid);
    if (setting === Packed.Gone) return -ESRCH;
    words[attr / 4 + SchedAttr.Policy] = (setting & Packed.PolicyMask) >> 8;
    words[attr / 4 + SchedAttr.Flags] = setting & Packed.ResetOnFork ? 1 : 0;
    words[attr / 4 + SchedAttr.Priority] = setting & Packed.PriorityMask;
    return 0;
  }

  return {
    errno: () => kernel.errno,
    clock_gettime(clock, time) {
      const us = readClock(clock);
      const [seconds, nanoseconds] = longsAt(time);
      words[seconds] = Math.floor(us / 1e6);
      words[nanoseconds] = (us % 1e6) * 1000;
      return 0;
    },
    ppoll(_fds, count, timeout) {
      const { pollFds, listenEnds } = core.setupTables;
      const [seconds, nanoseconds] = longsAt(timeout).map((at) => words[at]);
      const ready = kernel.onWait(
        listenEnds.lastIndexOf(count),
        seconds * 1e6 + nanoseconds / 1000,
      );
      const fds = pollFds.first(count);
      fds.forEach((fd, at) => {
        fd.returnedEvents = (ready >> listenEnds.findIndex((end) => at < end)) & 1;
      });
      return fds.filter((fd) => fd.returnedEvents !== 0).length;
    },
    open(path) {
      const file = kernel.readFile(core.textAt(path));
      if (typeof file === 'number') return result(file);
      if (kernel.descriptors.has(Fd.OpenFile)) throw new Error('a file was left open');
      kernel.descriptors.set(Fd.OpenFile, (into) => into.write(file));
      return Fd.OpenFile;
    },
    close: (fd) => result(kernel.descriptors.delete(fd) ? 0 : -EBADF),
    read(fd, address, bytes) {
      const into = core.bytesAt(address, bytes);
      if (fd === Fd.Service) return result(kernel.receive(into));
      return result(kernel.descriptors.get(fd)?.(into) ?? -EBADF);
    },
    sendto(fd, from, bytes) {
      if (fd === Fd.Service)
        return result(kernel.send(words.slice(from / 4, (from + bytes) / 4)) ? bytes : -EAGAIN);
      if (fd !== Fd.Systemd) return result(-EBADF);
      kernel.tellSystemd(core.bytesAt(from, bytes).toString());
      return bytes;
    },
    getpriority: (_which, pid) => kernel.niceOf(pid),
    sched_getaffinity(pid, bytes, address) {
      const mask = core.bytesAt(address, bytes).fill(0);
      for (const cpu of kernel.allowedCpus.get(pid) ?? [0]) mask[cpu >> 3] |= 1 << (cpu & 7);
      return result(kernel.settings.has(pid) ? 0 : -ESRCH);
    },
    sched_setaffinity: (pid, bytes, mask) =>
      result(-kernel.setCpus(pid, core.bytesAt(mask, bytes))),
    sched_setscheduler(pid, swappedPolicy, param) {
      const policy = Buffer.from(Int32Array.of(swappedPolicy).buffer).readInt32BE();
      const mark = policy & SCHED_RESET_ON_FORK ? Packed.ResetOnFork : 0;
      const setting = mark | ((policy & ~SCHED_RESET_ON_FORK) << 8) | words[param / 4];
      return result(0 - kernel.setSetting(pid, setting));
    },
    syscall(call, a, b, c) {
      if (call === Syscall.SchedGetattr) return result(getAttr(a, b));
      if (call === Syscall.IoprioGet) return result(kernel.ioPriorityOf(b));
      return call === Syscall.IoprioSet ? result(0 - kernel.setIoPriority(b, c)) : missing();
    },
    pollSignals: () => 0,
    epoll_ctl: () => 0,
    epoll_wait: () => 0,
    write: missing,
    mkdir: missing,
    rename: missing,
    dup3: missing,
    flock: missing,
    mapStateFile: missing,
  };
}
