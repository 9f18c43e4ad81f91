/** Loads the real-time core, lays out its memory, and hands it the system calls. */
import { closeSync, constants, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { EngineTables, FeedTables, SetupTables } from '../../generated/rows';
import { coreImports } from '../../native-bindings/core-imports';
import {
  addressOf,
  callOnce,
  createShared,
  LONG_BYTES,
  mapAt,
  Mapping,
  pageSize,
} from '../../native-bindings/libc';
import { SignalWatch } from '../../native-bindings/signals';
import { SYS_BPF, SYS_IOPRIO_SET, SYS_SCHED_GETATTR } from '../../native-bindings/syscalls';
import type * as Exports from '../core/exports';
import { Region, startOf } from '../core/memory/regions';
import { Room } from '../core/tables/setup-terms';
import { StateFormat } from '../core/tables/state-format';
import { DIST_DIR } from '../paths';
import { RowMemory } from '../rows/row';
import { UserError } from '../user-error';
import { setV8Flags } from '../v8-flags';

const WASM_PAGE_BYTES = 0x10000;
/** V8's small integers end here on a 32-bit CPU. */
const LOW_ADDRESSES = 1n << 30n;
const LOW_ADDRESS_STEP = 1n << 26n;

/** All of it now, with the quick compiler. V8 would otherwise compile later, at the top priority. */
const COMPILE_ONCE = [
  '--liftoff',
  '--no-wasm-tier-up',
  '--no-wasm-dynamic-tiering',
  '--no-wasm-lazy-compilation',
];

function compile(): WebAssembly.Module {
  if (typeof WebAssembly === 'undefined')
    throw new UserError(
      `Node ${process.versions.node} has no WebAssembly, which the real-time core needs: run it without --jitless`,
    );
  setV8Flags(...COMPILE_ONCE);
  return new WebAssembly.Module(readFileSync(join(DIST_DIR, 'core.wasm')));
}

function mapLow(fd: number, bytes: number): bigint {
  for (let wish = LOW_ADDRESS_STEP; wish < LOW_ADDRESSES; wish += LOW_ADDRESS_STEP) {
    const address = mapAt(wish, 0, { fd, bytes });
    if (address + BigInt(bytes) <= LOW_ADDRESSES) return address;
    callOnce('int munmap(uintptr_t, size_t)', address, bytes);
  }
  throw new Error('no room in the first gigabyte of the address space');
}

export class Core {
  /** A `bool` comes back as 0 or 1. */
  readonly exports: typeof Exports;
  readonly memory: RowMemory;
  readonly setupTables: SetupTables;
  readonly feedTables: FeedTables;
  readonly engineTables: EngineTables;
  /** For the service to map. */
  readonly engineTablesFd = createShared('kprio-engine', EngineTables.bytes);
  readonly signals: SignalWatch;
  private readonly address: bigint;

  /** It has room for two pages of trace records from each of so many CPUs, and two more. */
  constructor(cpus: number) {
    const module = compile();
    const bufferBytes = Room.BufferBytes + 2 * (cpus + 1) * pageSize();
    const pages = Math.ceil((startOf(Region.Buffers) + bufferBytes) / WASM_PAGE_BYTES);
    const memory = new WebAssembly.Memory({ initial: pages, maximum: pages });
    this.address = addressOf(memory.buffer);
    this.memory = RowMemory.whole(memory.buffer);
    this.setupTables = new SetupTables(this.memory);
    this.feedTables = new FeedTables(this.memory);
    this.engineTables = new EngineTables(this.memory);

    this.map(startOf(Region.Engine), { fd: this.engineTablesFd, bytes: EngineTables.bytes });
    const alias = this.mapBuffersTwice(bufferBytes);
    const handles = this.setupTables.signalHandles.byteOffset - startOf(Region.Buffers);
    this.signals = new SignalWatch(alias + BigInt(handles), Room.SignalHandleWords * 4);
    Object.assign(this.setupTables.setup, {
      buffersAlias: Number(alias),
      longBytes: LONG_BYTES,
      pageKb: pageSize() >> 10,
      sysBpf: SYS_BPF,
      sysSchedGetattr: SYS_SCHED_GETATTR,
      sysIoprioSet: SYS_IOPRIO_SET,
      heldOpenFlags: constants.O_RDWR | constants.O_NOFOLLOW | constants.O_NONBLOCK,
    });

    const stateFile = {
      address: this.address + BigInt(startOf(Region.StateFile)),
      bytes: StateFormat.Bytes,
    };
    const imports = { env: { memory }, libc: coreImports(stateFile, this.signals.poll) };
    this.exports = new WebAssembly.Instance(module, imports).exports as typeof Exports;
  }

  /** Puts a file or a BPF map in the place of the core's memory at that address. */
  map(address: number, request: Parameters<typeof mapAt>[2], flags = 0): void {
    mapAt(this.address + BigInt(address), Mapping.Fixed | flags, request);
  }

  /** Returns the second address. */
  private mapBuffersTwice(bytes: number): bigint {
    const fd = createShared('kprio-buffers', bytes);
    this.map(startOf(Region.Buffers), { fd, bytes });
    const alias = mapLow(fd, bytes);
    closeSync(fd);
    return alias;
  }
}
