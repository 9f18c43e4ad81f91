/** Time without protection, as a task sees it: echoes through a pty beside a hog. */
import type { Guest } from '../harness';
import { Limit } from '../harness/rig';
import { parseJsonLines } from '../harness/workloads';

/** The periods have no common factor, so the echoes meet every phase of the hog. */
export const ECHO = 'pty --priority 60 --period-us 11000 --histogram --seconds 3000';
export const hogOf = (percent: number): string =>
  `hog --nops --priority 30 --period-us 100000 --busy-us ${percent * 1000} --seconds 3000`;

export interface Echoes {
  finished: number;
  worstMs: number;
  /** From the first echo that was later than the limit to the last. */
  unprotectedMs: number;
  /** When that first one came. */
  lateAtMs?: number;
}

export function echoesIn(output: string): Echoes {
  type Result = { finished: number; maxUs: number; worst: [atMs: number, us: number][] };
  const { finished, maxUs, worst } = parseJsonLines<Result>(output).at(-1)!;
  const late = worst.filter(([, us]) => us > Limit.ResponseMs * 1000).map(([atMs]) => atMs);
  const sliceMs = worst[1][0];
  const unprotectedMs = late.length > 0 ? late.at(-1)! - late[0] + sliceMs : 0;
  return { finished, worstMs: maxUs / 1000, unprotectedMs, lateAtMs: late[0] };
}

/** `script` must succeed. Both workloads run from before its start until after its end. */
export async function echoesDuring(guest: Guest, load: string, percent: number, script: string) {
  const output = await guest.run(
    `${load} ${ECHO} > /tmp/echoes & echoer=$!
    until [ -s /tmp/echoes ]; do nap 0.05; done
    ${load} ${hogOf(percent)} > /dev/null & hog=$!
    trap 'kill $echoer $hog 2> /dev/null || true; : > /tmp/echoes' EXIT
    nap 0.5; began=$SECONDS
    { ${script}; } > /dev/null
    echo $((SECONDS - began)); nap 1
    kill $echoer $hog; wait $echoer; cat /tmp/echoes`,
    { timeoutMs: 900_000 },
  );
  return { ...echoesIn(output), seconds: parseInt(output) };
}
