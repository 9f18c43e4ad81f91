/** The C library's calls that Node does not offer. Constants here are the same on x86 and ARM. */
import koffi from 'koffi';
import { getSystemErrorName } from 'node:util';

const libc = koffi.load('libc.so.6');

export const errno: () => number = koffi.errno;
export const errnoName = (code = errno()): string => getSystemErrorName(-Math.abs(code));

/** An array of C longs, the fields of a timespec. */
export const LONG_BYTES = koffi.sizeof('long');

/** Words outside V8's heap, never freed. Passing an address takes half as long as passing an array. */
export class NativeWords {
  readonly address: bigint;
  readonly words: Int32Array;

  constructor(count: number) {
    this.address = koffi.address(koffi.alloc('int', count));
    this.words = new Int32Array(koffi.view(this.address, count * 4));
  }
}

export const schedSetScheduler: (pid: number, policy: number | bigint, param: bigint) => number =
  libc.func('int sched_setscheduler(int, int, void *)');
export const getPriority: (which: number, pid: number) => number = libc.func(
  'int getpriority(int, int)',
);
export const schedSetAffinity: (pid: number, bytes: number, mask: Int32Array) => number = libc.func(
  'int sched_setaffinity(int, size_t, void *)',
);
export const clockGetTime: (clock: number, time: bigint) => number = libc.func(
  'int clock_gettime(int, void *)',
);
export const ppoll: (fds: bigint, count: number, timeout: bigint, mask: null) => number = libc.func(
  'int ppoll(void *, unsigned long, void *, void *)',
);
export const openFile: (path: Uint8Array, flags: number) => number =
  libc.func('int open(void *, int)');
export const closeFile: (fd: number) => number = libc.func('int close(int)');
export const read: (fd: number, into: Uint8Array, length: number) => number = libc.func(
  'long read(int, void *, size_t)',
);
export const writeFrom: (fd: number, address: bigint, length: number) => number = libc.func(
  'long write(int, uintptr_t, size_t)',
);
export const renameFile: (from: Uint8Array, to: Uint8Array) => number = libc.func(
  'int rename(void *, void *)',
);
export const dup3: (from: number, to: number, flags: number) => number =
  libc.func('int dup3(int, int, int)');
export const enum Lock {
  /** LOCK_EX and LOCK_NB. */
  ExclusiveNow = 6,
}
export const flock: (fd: number, operation: Lock) => number = libc.func('int flock(int, int)');
/** mmap at a given address. Gives only the result's low byte, which allocates nothing: 0, or -1 for a failure. */
export const mapOver: (
  address: bigint,
  bytes: number,
  protection: number,
  flags: number,
  fd: number,
  offset: number,
) => number = libc.func('int8_t mmap(uintptr_t, size_t, int, int, int, long)');
export const send: (fd: number, data: Int32Array, length: number, flags: number) => number =
  libc.func('long send(int, void *, size_t, int)');
export const sendTo: (
  fd: number,
  data: Uint8Array,
  length: number,
  flags: number,
  address: Uint8Array,
  addressLength: number,
) => number = libc.func('long sendto(int, void *, size_t, int, void *, unsigned int)');
export const madvise: (start: bigint, bytes: bigint, advice: number) => number = libc.func(
  'int madvise(uintptr_t, size_t, int)',
);
export const addressOf = (words: Int32Array): bigint => koffi.address(words);
export const pageSize: () => number = libc.func('int getpagesize()');

export const AF_UNIX = 1;
export const SOCK_STREAM = 1;
export const SOCK_DGRAM = 2;
export const SOCK_NONBLOCK = 0o4000;
export const SOCK_CLOEXEC = 0o2000000;
export const MSG_NOSIGNAL = 0x4000;
const MFD_CLOEXEC = 1;

/** Calls a function that is needed once, without keeping a binding for it. */
export function callOnce(prototype: string, ...args: unknown[]): number {
  return libc.func(prototype)(...args);
}

/** Two connected Unix sockets. `flags` may be SOCK_NONBLOCK. */
export function socketPair(flags: number): Int32Array {
  const pair = new Int32Array(2);
  const type = SOCK_STREAM | SOCK_CLOEXEC | flags;
  if (callOnce('int socketpair(int, int, int, void *)', AF_UNIX, type, 0, pair) < 0)
    throw new Error(`cannot make a pair of sockets: ${errnoName()}`);
  return pair;
}

/** Maps a file or a BPF map, shared. The mapping lasts as long as the process. */
export function mapShared(
  fd: number,
  offset: number,
  bytes: number,
  writable: boolean,
): ArrayBuffer {
  const mmap = libc.func('void *mmap(void *, size_t, int, int, int, long)');
  const address = mmap(null, bytes, writable ? 3 : 1, 1, fd, offset);
  if (BigInt.asIntN(LONG_BYTES * 8, koffi.address(address)) === -1n) {
    throw new Error(`mmap: ${errnoName()}`);
  }
  return koffi.view(address, bytes);
}

/** Zeroed memory that another process can map through the descriptor. */
export function createShared(name: string, bytes: number): { fd: number; memory: ArrayBuffer } {
  const fd = callOnce('int memfd_create(str, unsigned int)', name, MFD_CLOEXEC);
  if (fd < 0 || callOnce('int ftruncate(int, long)', fd, bytes) < 0)
    throw new Error(`cannot make shared memory: ${errnoName()}`);
  return { fd, memory: mapShared(fd, 0, bytes, true) };
}
