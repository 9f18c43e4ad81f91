/** Gets the BPF programs into the kernel, or says why not. `run` and `doctor` both come this way. */
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { BpfObject, type BpfProgram, LibbpfMissing } from '../../../../native-bindings/libbpf';
import { LONG_BYTES } from '../../../../native-bindings/libc';
import { hasBtf, hasCapability } from '../../../kernel/host';
import { DIST_DIR } from '../../../paths';
import { Refusal } from '../refusal';

const OBJECT_PATH = join(DIST_DIR, 'kprio.bpf.o');
const RING_PROBE = 'ring_lock_sleeps';
export const SETTING_HOOK = 'on_setscheduler';

export interface Loaded {
  object: BpfObject;
  /** Every program that is meant to be attached, and those of them that the kernel has taken. */
  hooks: BpfProgram[];
  loaded: BpfProgram[];
}

export const hookOf = (program: BpfProgram): string => program.section.split('/')[1];

export const hooksFunction = ({ section }: BpfProgram): boolean => !section.includes('tp_btf/');

function checkPrerequisites(): void {
  // 32-bit ARM's JIT has no atomic operations, and the ring's positions are longs.
  if (LONG_BYTES < 8)
    throw new Refusal(
      'bpf_programs',
      'the BPF programs need a 64-bit system',
      'set feed = "tracefs"',
    );
  if (!hasBtf())
    throw new Refusal('btf', 'this kernel has no BTF', 'build it with CONFIG_DEBUG_INFO_BTF=y');
  if (!existsSync(OBJECT_PATH)) {
    const fix = 'install clang and libbpf-dev and build again';
    throw new Refusal('libbpf', 'the BPF object was not built', fix);
  }
  if (hasCapability('CAP_SYS_ADMIN') || (hasCapability('CAP_BPF') && hasCapability('CAP_PERFMON')))
    return;
  const cause = 'loading BPF programs needs CAP_BPF and CAP_PERFMON';
  throw new Refusal('bpf_programs', cause, 'run kprio as root');
}

function load(object: BpfObject, withFunctionHooks: boolean): Loaded {
  const probe = object.programs.find(({ name }) => name === RING_PROBE) as BpfProgram;
  const hooks = object.programs.filter((program) => program !== probe);
  const loaded = hooks.filter(
    (p) =>
      !p.optional || ((withFunctionHooks || !hooksFunction(p)) && object.findHook(p, hookOf(p))),
  );
  object.load(loaded);
  if (object.run(probe) === 0) return { object, hooks, loaded };
  throw new Refusal(
    'ring_buffer',
    "this real-time kernel's BPF ring buffer can sleep inside a tracepoint",
    'update to a kernel with the fix for CVE-2024-50138',
  );
}

function attempt<T>(use: (loaded: Loaded) => T, withFunctionHooks: boolean): T {
  const object = new BpfObject(OBJECT_PATH);
  try {
    return use(load(object, withFunctionHooks));
  } catch (error) {
    object.close();
    // Some kernels allow tracepoints but no hooks on functions.
    if (withFunctionHooks && !(error instanceof Refusal)) return attempt(use, false);
    throw error;
  }
}

/** Nothing has been attached when `use` is called. It owns the object, unless it throws. */
export function withPrograms<T>(use: (loaded: Loaded) => T): T {
  checkPrerequisites();
  try {
    return attempt(use, true);
  } catch (error) {
    if (error instanceof Refusal) throw error;
    throw error instanceof LibbpfMissing
      ? new Refusal('libbpf', 'libbpf.so.1 is not installed', 'install libbpf1')
      : new Refusal('bpf_programs', (error as Error).message, 'set KPRIO_BPF_LOG=1 for details');
  }
}
