/** Lets this process start a child that has no capability, in any thread, from its first instruction. */
import { callOnce } from '../../native-bindings/libc';
import { CAPABILITY_BITS } from './host';

const PR_GET_SECUREBITS = 27;
const PR_SET_SECUREBITS = 28;
const PR_SET_NO_NEW_PRIVS = 38;
const PR_CAP_AMBIENT = 47;
const PR_CAP_AMBIENT_RAISE = 2;
const PR_CAP_AMBIENT_CLEAR_ALL = 4;
const CAP_SYS_PTRACE = Number(CAPABILITY_BITS.CAP_SYS_PTRACE);
/** SECBIT_NOROOT and its lock. */
const NO_ROOT = 1 | 2;
const CAPABILITY_VERSION_3 = 0x20080522;

const prctl = (option: number, value: number, more = 0): number =>
  callOnce('int prctl(int, long, long, long, long)', option, value, more, 0, 0);

/**
 * Closes each way by which capabilities pass through an exec. The caller keeps its own. A step
 * that is refused is skipped: the child checks what it has got, and says so.
 */
export function withholdCapabilities(): void {
  // Otherwise an exec gives root all of them. The systemd unit has set this bit already.
  prctl(PR_SET_SECUREBITS, prctl(PR_GET_SECUREBITS, 0) | NO_ROOT);
  prctl(PR_CAP_AMBIENT, PR_CAP_AMBIENT_CLEAR_ALL);
  prctl(PR_SET_NO_NEW_PRIVS, 1);
  setInheritable(0);
}

/** After `withholdCapabilities`. What `start` runs gets CAP_SYS_PTRACE, if we have it, and nothing else. */
export function whileLendingPtrace(start: () => void): void {
  setInheritable(1 << CAP_SYS_PTRACE);
  prctl(PR_CAP_AMBIENT, PR_CAP_AMBIENT_RAISE, CAP_SYS_PTRACE);
  try {
    start();
  } finally {
    withholdCapabilities();
  }
}

function setInheritable(lowBits: number): void {
  const header = Uint32Array.of(CAPABILITY_VERSION_3, 0);
  // Effective, permitted and inheritable: the low words, then the high ones.
  const sets = new Uint32Array(6);
  if (callOnce('int capget(void *, void *)', header, sets) !== 0) return;
  sets[2] = lowBits;
  sets[5] = 0;
  callOnce('int capset(void *, void *)', header, sets);
}
