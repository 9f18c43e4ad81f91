/** A fresh instance of the compiled core, on a simulated kernel. Its pointers are its own addresses. */
import { readFileSync } from 'node:fs';
import { EngineTables, FeedTables, SetupTables } from '../../../generated/rows';
import { Region, REGION_BYTES, startOf } from '../../../src/core/memory/regions';
import { Listen } from '../../../src/core/tables/setup-terms';
import { StateFormat } from '../../../src/core/tables/state-format';
import { Row, RowMemory, type RowType, textIn } from '../../../src/rows/row';
import { TEST_CORE } from './global-setup';
import { wideParameters } from './signatures';
import { SimulatedKernel } from './simulated-kernel';
import { checkedImports, Fd, type Libc, simulatedLibc, Syscall } from './simulated-libc';
import type * as Entry from './test-exports';

type Argument<T> = T extends number ? number | bigint : T extends boolean ? T : Row | number | null;

/** A row goes in as itself or as its address. All that comes out is a number: a `bool` is 0 or 1. */
export type Exports = {
  [Name in keyof typeof Entry]: (typeof Entry)[Name] extends (...args: infer Args) => infer Result
    ? (...args: { [At in keyof Args]: Argument<Args[At]> }) => Result extends void ? void : number
    : number;
};

const WASM_PAGE_BYTES = 0x10000;
/** A region's worth for the buffers, and one after it for the tests' own rows. */
const SCRATCH = startOf(Region.Buffers) + REGION_BYTES;
const PAGES = (SCRATCH + REGION_BYTES) / WASM_PAGE_BYTES;

const binary = readFileSync(TEST_CORE.output);
const MODULE = new WebAssembly.Module(binary);
const isWide = wideParameters(binary);

function withNumbers(raw: WebAssembly.Exports): Exports {
  const exports: Record<string, unknown> = {};
  for (const [name, value] of Object.entries(raw)) {
    const wide = isWide.get(name);
    if (wide) {
      const convert = (arg: Row | number, at: number): unknown =>
        arg instanceof Row ? arg.address : wide[at] ? BigInt(arg) : arg;
      exports[name] = (...args: number[]) => {
        const result = (value as (...args: unknown[]) => unknown)(...args.map(convert));
        return typeof result === 'bigint' ? Number(result) : result;
      };
    } else if (value instanceof WebAssembly.Global) {
      Object.defineProperty(exports, name, {
        get: () => Number(value.value),
        set: (to) => (value.value = typeof value.value === 'bigint' ? BigInt(to) : to),
      });
    }
  }
  return exports as Exports;
}

export class TestCore {
  private readonly wasmMemory = new WebAssembly.Memory({ initial: PAGES, maximum: PAGES });
  readonly buffer = this.wasmMemory.buffer;
  readonly memory = RowMemory.whole(this.buffer);
  readonly setupTables = new SetupTables(this.memory);
  readonly feedTables = new FeedTables(this.memory);
  readonly engineTables = new EngineTables(this.memory);
  readonly kernel = new SimulatedKernel(this.bytesAt(startOf(Region.StateFile), StateFormat.Bytes));
  /** A test may replace any of these at any time. */
  readonly libc: Libc = simulatedLibc(this);
  readonly exports: Exports;
  private scratchEnd = SCRATCH;

  /** Another module has to have the same exports. */
  constructor(module = MODULE, env: WebAssembly.ModuleImports = {}) {
    const { setup, pollFds, listenEnds } = this.setupTables;
    Object.assign(setup, {
      buffersAlias: startOf(Region.Buffers),
      longBytes: 8,
      pageKb: 4,
      sysBpf: Syscall.Bpf,
      sysSchedGetattr: Syscall.SchedGetattr,
      sysIoprioSet: Syscall.IoprioSet,
      settingHook: -1,
      channelFd: Fd.Service,
      notifyFd: Fd.Systemd,
    });
    for (let listen = 0; listen < Listen.Count; listen++) {
      pollFds.at(listen).fd = -1;
      listenEnds[listen] = listen + 1;
    }
    const imports = { env: { ...env, memory: this.wasmMemory }, libc: checkedImports(this.libc) };
    this.exports = withNumbers(new WebAssembly.Instance(module, imports).exports);
  }

  bytesAt(address: number, count: number): Buffer {
    return Buffer.from(this.buffer, address, count);
  }

  textAt(address: number): string {
    return textIn(new Uint8Array(this.buffer, address));
  }

  /** The address of so many zeroes that the core has no use for. */
  reserve(bytes: number): number {
    const address = this.scratchEnd;
    this.scratchEnd += Math.ceil(bytes / 8) * 8;
    return address;
  }

  newRow<T extends Row>(type: RowType<T>): T {
    return this.memory.row(type, this.reserve(type.bytes));
  }

  /** The address of a copy that ends at a zero. */
  newText(text: string): number {
    const bytes = Buffer.from(text);
    const address = this.reserve(bytes.length + 1);
    this.bytesAt(address, bytes.length).set(bytes);
    return address;
  }
}
