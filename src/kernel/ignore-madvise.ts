/** V8 aborts when madvise fails, as that does on locked memory. A seccomp filter makes it succeed unrun. */
import { callOnce, LONG_BYTES, NativeWords } from '../../native-bindings/libc';

const SYSTEM_CALLS: Partial<Record<string, { madvise: number; seccomp: number }>> = {
  x64: { madvise: 28, seccomp: 317 },
  arm64: { madvise: 233, seccomp: 277 },
  arm: { madvise: 220, seccomp: 383 },
};
const [PR_SET_NO_NEW_PRIVS, SET_MODE_FILTER, ALL_THREADS] = [38, 1, 1];
const [LOAD_WORD, JUMP_IF_EQUAL, RETURN] = [0x20, 0x15, 0x06];
const [RETURN_ZERO, ALLOW] = [0x50000, 0x7fff0000];
const ELSE_SKIP_ONE = 1 << 24;

/** For good, and for V8's helper threads too. Returns whether the kernel has agreed. */
export function ignoreMadvise(): boolean {
  const calls = SYSTEM_CALLS[process.arch];
  if (!calls) return false;
  const instructions = [
    [LOAD_WORD, 0],
    [JUMP_IF_EQUAL | ELSE_SKIP_ONE, calls.madvise],
    [RETURN, RETURN_ZERO],
    [RETURN, ALLOW],
  ];
  const filter = new NativeWords(instructions.length * 2);
  filter.words.set(instructions.flat());
  // A struct sock_fprog.
  const program = new NativeWords(4);
  program.words.set([instructions.length, 0]);
  program.words.set(
    [Number(filter.address & 0xffffffffn), Number(filter.address >> 32n)],
    LONG_BYTES / 4,
  );
  callOnce('int prctl(int, long, long, long, long)', PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0);
  const syscall = 'long syscall(long, long, long, uintptr_t)';
  return callOnce(syscall, calls.seccomp, SET_MODE_FILTER, ALL_THREADS, program.address) === 0;
}
