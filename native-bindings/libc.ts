/** The C library's calls that Node does not offer. Constants here are the same on x86 and ARM. */
import koffi from 'koffi';
import { getSystemErrorName } from 'node:util';

export const libc = koffi.load('libc.so.6');

export const errno: () => number = koffi.errno;
export const errnoName = (code = errno()): string => getSystemErrorName(-Math.abs(code));

/** An array of C longs, the fields of a timespec. */
export const LONG_BYTES = koffi.sizeof('long');

/** Words outside V8's heap, never freed. */
export class NativeWords {
  readonly address: bigint;
  readonly words: Int32Array;

  constructor(count: number) {
    this.address = koffi.address(koffi.alloc('int', count));
    this.words = new Int32Array(koffi.view(this.address, count * 4));
  }
}

export const schedSetAffinity: (pid: number, bytes: number, mask: Int32Array) => number = libc.func(
  'int sched_setaffinity(int, size_t, void *)',
);
export const enum Lock {
  /** LOCK_EX and LOCK_NB. */
  ExclusiveNow = 6,
}
export const flock: (fd: number, operation: Lock) => number = libc.func('int flock(int, int)');
export const madvise: (start: bigint, bytes: bigint, advice: number) => number = libc.func(
  'int madvise(uintptr_t, size_t, int)',
);
export const addressOf = (memory: ArrayBuffer): bigint => koffi.address(memory);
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

/** mmap's protections and flags. */
export const enum Mapping {
  ReadOnly = 1,
  ReadWrite = 3,
  Shared = 1,
  Fixed = 0x10,
  Populate = 0x8000,
}

interface MapRequest {
  fd: number;
  bytes: number;
  offset?: number;
  isReadOnly?: boolean;
}

/** Maps a file or a BPF map, shared, for the life of the process. Without Mapping.Fixed, `address` is only a wish. */
export function mapAt(address: bigint, flags: number, request: MapRequest): bigint {
  const { fd, bytes, offset = 0, isReadOnly } = request;
  const mmap = libc.func('uintptr_t mmap(uintptr_t, size_t, int, int, int, long)');
  const protection = isReadOnly ? Mapping.ReadOnly : Mapping.ReadWrite;
  const mapped = BigInt(mmap(address, bytes, protection, Mapping.Shared | flags, fd, offset));
  if (BigInt.asIntN(LONG_BYTES * 8, mapped) === -1n) throw new Error(`mmap: ${errnoName()}`);
  return mapped;
}

export const mapShared = (request: MapRequest): ArrayBuffer =>
  koffi.view(mapAt(0n, 0, request), request.bytes);

/** Zeroed memory that another process can map through the descriptor. */
export function createShared(name: string, bytes: number): number {
  const fd = callOnce('int memfd_create(str, unsigned int)', name, MFD_CLOEXEC);
  if (fd < 0 || callOnce('int ftruncate(int, long)', fd, bytes) < 0)
    throw new Error(`cannot make shared memory: ${errnoName()}`);
  return fd;
}
