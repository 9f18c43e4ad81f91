import koffi from 'koffi';
import { errnoName } from './libc';

type Pointer = unknown;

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
  private readonly object: Pointer;
  private readonly links: Pointer[] = [];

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

  /** The names, among `names`, that the running kernel's BTF has. */
  kernelTypes(names: string[]): Set<string> {
    const btf = this.call<Pointer>('void *btf__load_vmlinux_btf()');
    if (!btf) throw new Error(`cannot read the kernel's BTF (${errnoName()})`);
    const find = this.library.func('int btf__find_by_name(void *, str)');
    const found = new Set(names.filter((name) => find(btf, name) > 0));
    this.call('void btf__free(void *)', btf);
    return found;
  }

  load(programs: BpfProgram[]): void {
    for (const { pointer } of programs) {
      this.call('int bpf_program__set_autoload(void *, bool)', pointer, true);
    }
    const status = this.call<number>('int bpf_object__load(void *)', this.object);
    if (status < 0) throw new Error(`the kernel refused the BPF programs (${errnoName(status)})`);
  }

  attach(program: BpfProgram): boolean {
    const link = this.call<Pointer>('void *bpf_program__attach(void *)', program.pointer);
    if (link) this.links.push(link);
    return Boolean(link);
  }

  map(name: string): { fd: number; maxEntries: number } {
    const map = this.call<Pointer>(
      'void *bpf_object__find_map_by_name(void *, str)',
      this.object,
      name,
    );
    return {
      fd: this.call('int bpf_map__fd(void *)', map),
      maxEntries: this.call('unsigned int bpf_map__max_entries(void *)', map),
    };
  }

  close(): void {
    for (const link of this.links.splice(0)) this.call('int bpf_link__destroy(void *)', link);
    this.call('void bpf_object__close(void *)', this.object);
  }

  private call<Result>(prototype: string, ...args: unknown[]): Result {
    return this.library.func(prototype)(...args);
  }
}
