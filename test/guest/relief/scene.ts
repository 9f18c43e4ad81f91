/** A poller on CPU 1, and tasks on CPU 0 that wait for something behind it. */
import type { Rig } from '../../harness/rig';
import { LOAD, parseJsonLines } from '../../harness/workloads';

export const POLLER_NAME = 'poller';
export const POLLER_PRIORITY = 98;

/** Time enough to tell each workload when to start, and more than /proc/uptime's step. */
const START_DELAY_MS = 60;
/** The waits begin this long after the poller. */
const HEAD_START_US = 20_000;

export interface Wait {
  /** The options of the workload `waiter`. */
  waiter: string;
  setUp?: string;
  /** A workload that starts just before the poller, and ends with it. */
  prelude?: string;
  tearDown?: string;
}

export interface Scene {
  waits: Wait[];
  /** Workloads like a wait's `prelude`. Their pids come first in `${preludes[@]}`. */
  beside?: string[];
  /** The poller's limit. It stops sooner once the waits and `meanwhile` have ended. */
  seconds: number;
  priority?: number;
  /** A script for CPU 0, from the start of the waits. It has the pids `$poller` and `${waiters[@]}`. */
  meanwhile?: string;
}

interface Span {
  pid: number;
  beganUs: number;
  endedUs: number;
}

export interface Outcome {
  poller: Span & { preemptions: number; sleeps: number; lostUs: number; longestUs: number };
  waiters: Span[];
  /** What `meanwhile` printed. */
  output: string;
}

const OUTPUT_MARK = '--- meanwhile\n';

export function sceneScript(scene: Scene): string {
  const { waits, beside = [], seconds, priority = POLLER_PRIORITY, meanwhile = '' } = scene;
  const each = (script: (wait: Wait) => string | undefined): string =>
    waits.map((wait) => script(wait) ?? '').join('\n');
  return `
    prepare() {
      exec {gate}> >(exec ${LOAD} "$@" --gate > /tmp/scene-$BASHPID)
      gates+=($gate)
      until [ -s /tmp/scene-$! ]; do kill -0 $!; nap 0.005; done
    }
    ${each(({ setUp }) => setUp)}
    ${beside.map((load) => `prepare ${load} --seconds ${seconds}; preludes+=($!)`).join('\n')}
    ${each(({ prelude }) => prelude && `prepare ${prelude} --seconds 60; preludes+=($!)`)}
    ${each(({ waiter }) => `prepare waiter --seconds 60 --delay-us ${2 * HEAD_START_US} ${waiter}; waiters+=($!)`)}
    prepare poller --name ${POLLER_NAME} --cpu 1 --priority ${priority} --nops --relax \
      --delay-us ${HEAD_START_US} --seconds ${seconds}
    poller=$!
    read -r up _ < /proc/uptime
    for gate in "\${gates[@]}"; do echo $((\${up/./} * 10 + ${START_DELAY_MS}))000000 >&$gate; done
    nap ${(START_DELAY_MS * 1000 + 2 * HEAD_START_US) / 1e6}
    (:
      ${meanwhile}
    ) > /tmp/scene-output &
    for pid in $! "\${waiters[@]}"; do wait $pid || failed=1; done
    kill $poller "\${preludes[@]}" 2> /dev/null || true
    wait $poller
    ${each(({ tearDown }) => tearDown)}
    for pid in $poller "\${waiters[@]}"; do echo "$(< /tmp/scene-$pid)"; done
    printf -- '${OUTPUT_MARK}%s' "$(< /tmp/scene-output)"
    [ -z "$failed" ]`;
}

export async function play({ clock }: Rig, scene: Scene): Promise<Outcome> {
  const [reports, output] = (await clock.timed(sceneScript(scene))).split(OUTPUT_MARK);
  const [poller, ...waiters] = parseJsonLines<Outcome['poller'] & { event: string }>(
    reports,
  ).filter(({ event }) => event === 'result');
  return { poller, waiters, output };
}
