/** V8 aborts when madvise fails, as that does on locked memory. A seccomp filter makes it succeed unrun. */
import { callOnce, LONG_BYTES, NativeWords } from '../../native-bindings/libc';

const SYS_MADVISE: Partial<Record<string, number>> = { x64: 28, arm64: 233, arm: 220 };
const [PR_SET_SECCOMP, PR_SET_NO_NEW_PRIVS, SECCOMP_MODE_FILTER] = [22, 38, 2];
const [LOAD_WORD, JUMP_IF_EQUAL, RETURN] = [0x20, 0x15, 0x06];
const [RETURN_ZERO, ALLOW] = [0x50000, 0x7fff0000];
const ELSE_SKIP_ONE = 1 << 24;

const prctl = (option: number, first: number, second: bigint): boolean =>
  callOnce('int prctl(int, long, uintptr_t, long, long)', option, first, second, 0, 0) === 0;

/** For the calling thread, and for good. Returns whether the kernel has agreed. */
export function ignoreMadvise(): boolean {
  const number = SYS_MADVISE[process.arch];
  if (number === undefined) return false;
  const instructions = [
    [LOAD_WORD, 0],
    [JUMP_IF_EQUAL | ELSE_SKIP_ONE, number],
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
  return (
    prctl(PR_SET_NO_NEW_PRIVS, 1, 0n) && prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, program.address)
  );
}
