/** Why the service process has gone. Node would learn that in its event loop, which does not run. */
import { constants } from 'node:os';
import { callOnce } from '../../native-bindings/libc';

const WNOHANG = 1;
const SIGNAL_MASK = 0x7f;
/** Its channel closes a moment before it can be reaped, and a hog can stretch that moment. */
const [TRIES, PAUSE_US] = [100, 10_000];

/** Reaps it. The words read on from "the service process". It has no pid if the fork or exec failed. */
export function describeServiceEnd(pid: number | undefined): string {
  if (pid === undefined) return 'could not be started';
  const status = new Int32Array(1);
  for (let tries = 0; tries < TRIES; tries++) {
    const reaped = callOnce('int waitpid(int, void *, int)', pid, status, WNOHANG);
    if (reaped === pid) return describeStatus(status[0]);
    if (reaped < 0) break;
    callOnce('int usleep(int)', PAUSE_US);
  }
  return 'closed its channel';
}

function describeStatus(status: number): string {
  const signal = status & SIGNAL_MASK;
  if (signal === 0) return `exited with code ${status >> 8}`;
  const name = Object.entries(constants.signals).find(([, number]) => number === signal)?.[0];
  return `was killed by ${name ?? `signal ${signal}`}`;
}
