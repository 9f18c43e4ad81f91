import koffi from 'koffi';
import { closeSync } from 'node:fs';
import { callOnce, errnoName, LONG_BYTES } from './libc';

type Pointer = unknown;
type NativeFunction = (...args: unknown[]) => unknown;

const F_DUPFD_CLOEXEC = 1030;

export interface BpfProgram {
  name: string;
  /** For example `tp_btf/sched_switch`. */
  section: string;
  /** Its section is marked with `?`. */
  optional: boolean;
  pointer: Pointer;
}

export class LibbpfMissing extends Error {}

function loadLibrary(): ReturnType<typeof koffi.load> {
  try {
    return koffi.load('libbpf.so.1');
  } catch {
    throw new LibbpfMissing();
  }
}

/** One BPF object file. Its programs stay attached until `close`, or until the process ends. */
export class BpfObject {
  readonly programs: BpfProgram[] = [];
  private readonly library = loadLibrary();
  private readonly functions = new Map<string, NativeFunction>();
  private object: Pointer;
  /** Copies of libbpf's descriptors, which keep the links and maps alive without it. */
  private readonly fds: number[] = [];

  constructor(path: string) {
    // The verifier's log runs to megabytes. Failures are reported in one line instead.
    if (!process.env.KPRIO_BPF_LOG) this.call('void *libbpf_set_print(void *)', null);
    this.object = this.call('void *bpf_object__open_file(str, void *)', path, null);
    if (!this.object) throw new Error(`cannot open ${path} (${errnoName()})`);
    const next = 'void *bpf_object__next_program(void *, void *)';
    let pointer = this.call<Pointer>(next, this.object, null);
    for (; pointer; pointer = this.call(next, this.object, pointer)) {
      this.programs.push({
        name: this.call('str bpf_program__name(void *)', pointer),
        section: this.call('str bpf_program__section_name(void *)', pointer),
        optional: !this.call('bool bpf_program__autoload(void *)', pointer),
        pointer,
      });
    }
  }

  /** Looks the hook up in the kernel's BTF. `load` then uses both the parsed BTF and the answer. */
  findHook(program: BpfProgram, hook: string): boolean {
    const setTarget = 'int bpf_program__set_attach_target(void *, int, str)';
    return this.call(setTarget, program.pointer, 0, hook) === 0;
  }

  load(programs: BpfProgram[]): void {
    for (const { pointer } of programs) {
      this.call('int bpf_program__set_autoload(void *, bool)', pointer, true);
    }
    const status = this.call<number>('int bpf_object__load(void *)', this.object);
    if (status < 0) throw new Error(`the kernel refused the BPF programs (${errnoName(status)})`);
  }

  /** Runs a loaded program once, and gives what it returns. */
  run(program: BpfProgram): number {
    // struct bpf_test_run_opts: its size, four pointers and four lengths, and then `retval`.
    const result = (5 * LONG_BYTES) / 4 + 4;
    const options = new Int32Array(result + 2);
    options[0] = options.byteLength;
    const status = this.call<number>(
      'int bpf_prog_test_run_opts(int, void *)',
      this.call('int bpf_program__fd(void *)', program.pointer),
      options,
    );
    if (status < 0) throw new Error(`the kernel does not run BPF programs (${errnoName(status)})`);
    return options[result];
  }

  /** A descriptor of a loaded program that outlasts libbpf. */
  descriptorOf(program: BpfProgram): number {
    return this.keep(this.call('int bpf_program__fd(void *)', program.pointer));
  }

  /** Returns the link's descriptor, or null if the kernel refuses. */
  attach(program: BpfProgram): number | null {
    const link = this.call<Pointer>('void *bpf_program__attach(void *)', program.pointer);
    if (!link) return null;
    try {
      return this.keep(this.call('int bpf_link__fd(void *)', link));
    } finally {
      this.call('int bpf_link__destroy(void *)', link);
    }
  }

  mapDescriptor(name: string): number {
    const map = this.call<Pointer>(
      'void *bpf_object__find_map_by_name(void *, str)',
      this.object,
      name,
    );
    return this.keep(this.call('int bpf_map__fd(void *)', map));
  }

  /** Frees libbpf and its memory. What is attached stays so, and only `close` may follow. */
  releaseLoader(): void {
    if (!this.object) return;
    this.call('void bpf_object__close(void *)', this.object);
    this.object = null;
    this.functions.clear();
    this.library.unload();
    // The kernel's BTF took megabytes, which malloc would keep.
    callOnce('int malloc_trim(size_t)', 0);
  }

  close(): void {
    for (const fd of this.fds.splice(0)) closeSync(fd);
    this.releaseLoader();
  }

  private keep(fd: number): number {
    const copy = callOnce('int fcntl(int, int, int)', fd, F_DUPFD_CLOEXEC, 0);
    if (copy < 0) throw new Error(`cannot keep a BPF descriptor (${errnoName()})`);
    this.fds.push(copy);
    return copy;
  }

  private call<Result>(prototype: string, ...args: unknown[]): Result {
    const native: NativeFunction = this.functions.get(prototype) ?? this.library.func(prototype);
    this.functions.set(prototype, native);
    return native(...args) as Result;
  }
}
