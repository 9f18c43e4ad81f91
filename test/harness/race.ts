/**
 * A test of order, not of time: does a task finish its jobs while a hog below it holds every CPU?
 * With throttling off, a kernel thread below the hog gets no time at all, so only a boost lets it.
 */
import type { Guest, Wait } from './guest';
import { LOAD, parseJsonLines } from './workloads';

/** For a race that the task should win, and for one that it should lose. In the guest's time. */
export const PATIENT_HOG_SECONDS = 3;
export const BRIEF_HOG_SECONDS = 0.6;

export interface Race {
  /** A workload with `--priority` and `--count`. */
  task: string;
  hogPriority: number;
  /** A workload that runs beside the task, such as the sender of its packets. */
  companion?: string;
  /** The task waits for a device that QEMU serves from a thread of its own, in the host's time. */
  waitsForHost?: boolean;
}

export interface CommandRace extends Pick<Race, 'hogPriority' | 'waitsForHost'> {
  setUp?: string;
  command: string;
}

export interface RaceResult {
  winner: 'task' | 'hog';
  finished: number;
  /** The task's median and longest response. */
  p50Us: number;
  maxUs: number;
}

/** A race that outlasts its hog by this much has hung the guest. */
const limitFor = (hogSeconds: number): Wait => ({ timeoutMs: (hogSeconds * 20 + 120) * 1000 });

/** No-ops make the guest's time fly, and with it the time that the host seems to take. */
const spinFor = (waitsForHost = false): string => (waitsForHost ? '--relax' : '--relax --nops');

/** A race for shell commands: `command` runs at 60 while one hog spins. Gives the winner. */
export function raceCommand(
  guest: Guest,
  { setUp = '', command, hogPriority, waitsForHost }: CommandRace,
  hogSeconds: number,
): Promise<string> {
  return guest.run(
    `
    ${setUp}
    chrt -f -p 60 $BASHPID
    exec 7< <(exec ${LOAD} hog ${spinFor(waitsForHost)} --priority ${hogPriority} --seconds ${hogSeconds})
    hog=$!
    read -u 7 ready
    ${command}
    if read -t 0 -u 7; then printf hog; else printf task; kill $hog; fi`,
    limitFor(hogSeconds),
  );
}

/**
 * The referee is a shell just above the hogs, and all workloads report to it through one pipe. It
 * releases the hogs a few jobs after the task, so that there is a first wake-up to learn from, and
 * ends them as soon as the task is done.
 */
export async function race(
  guest: Guest,
  { task, hogPriority, companion, waitsForHost }: Race,
  hogSeconds: number,
): Promise<RaceResult> {
  const seconds = hogSeconds + 30;
  const hog = `hog --gate ${spinFor(waitsForHost)} --priority ${hogPriority} --seconds ${hogSeconds}`;
  const output = await guest.run(
    `
    [ -p /tmp/race ] || mkfifo /tmp/race
    exec 5<> /tmp/race
    chrt -f -p ${hogPriority + 1} $BASHPID
    trap 'kill -KILL "\${others[@]}" 2> /dev/null || true; wait' EXIT
    hear() { read -r -t ${seconds + 10} -u 5 line; echo "$line"; [[ $line == '{'* ]]; }

    for ((cpu = 0; cpu < ${guest.options.cpus}; cpu++)); do
      exec {gate}> >(exec ${LOAD} ${hog} --cpu $cpu >&5 2>&5)
      gates+=($gate) others+=($!)
      hear
    done
    ${LOAD} ${task} --seconds ${seconds} >&5 2>&5 &
    hear
    ${companion ? `${LOAD} ${companion} --seconds ${seconds} >&5 2>&5 & others+=($!); hear` : ''}
    for pause in 1 2 3; do
      if read -r -t 0.02 -u 5 line; then echo "The task ended before the hogs began: $line"; exit 1; fi
    done
    for gate in "\${gates[@]}"; do echo 0 >&$gate; done
    until [[ $line == *'"finished"'* ]]; do hear; done`,
    limitFor(hogSeconds),
  );
  const results = parseJsonLines<RaceResult & { mode?: string }>(output).filter(({ mode }) => mode);
  const { finished, p50Us, maxUs } = results[results.length - 1];
  return { winner: results[0].mode === 'hog' ? 'hog' : 'task', finished, p50Us, maxUs };
}
