import { constants } from 'node:fs';
import {
  addressOf,
  closeFile,
  dup3,
  flock,
  Lock,
  mapOver,
  openFile,
  renameFile,
  writeFrom,
} from '../../native-bindings/libc';

const O_CLOEXEC = 0o2000000;
const OPEN_FLAGS = constants.O_RDWR | constants.O_NOFOLLOW | constants.O_NONBLOCK | O_CLOEXEC;
const READ_WRITE = 3;
/** MAP_SHARED, MAP_FIXED and MAP_POPULATE. */
const IN_PLACE = 0x1 | 0x10 | 0x8000;

const bytesOf = (path = ''): Uint8Array => new TextEncoder().encode(`${path}\0`);

/**
 * The lock and the state file, which must be the reactor's own to outlast the service and to end
 * with a kill. When they have been removed, the service makes new ones, and this moves into them.
 */
export class HeldFiles {
  private readonly lockFd: number;
  private readonly lockPath: Uint8Array;
  private readonly statePath: Uint8Array;
  private readonly sparePath: Uint8Array;
  private readonly noPath = bytesOf();
  private readonly address: bigint;
  private readonly bytes: number;

  /** For a file that it is not given, every call fails. */
  constructor(
    lock?: { path: string; fd: number },
    state?: { path: string; sparePath: string; mapped: Int32Array },
  ) {
    this.lockFd = lock?.fd ?? -1;
    this.lockPath = bytesOf(lock?.path);
    this.statePath = bytesOf(state?.path);
    this.sparePath = bytesOf(state?.sparePath);
    this.address = state ? addressOf(state.mapped) : 0n;
    this.bytes = state?.mapped.byteLength ?? 0;
  }

  /** A step that fails makes the rest fail, with no branch, so that the rehearsal plays them all. */
  retake(): void {
    const { address, bytes, sparePath, noPath } = this;
    // The lock that it has already refuses a second descriptor.
    const lock = openFile(this.lockPath, OPEN_FLAGS);
    dup3(flock(lock, Lock.ExclusiveNow) === 0 ? lock : -1, this.lockFd, O_CLOEXEC);
    closeFile(lock);

    const spare = openFile(sparePath, OPEN_FLAGS);
    const copy = writeFrom(spare, address, bytes) === bytes ? spare : -1;
    const isMapped = mapOver(address, bytes, READ_WRITE, IN_PLACE, copy, 0) === 0;
    renameFile(isMapped ? sparePath : noPath, this.statePath);
    closeFile(spare);
  }
}
