/** Workloads that start at one instant and run for a fixed time, as the benchmark's do. */
import type { Report } from '../../bench/machine/workloads';
import type { Guest } from './guest';
import { LOAD, parseJsonLines, type Sighting } from './workloads';

/** Time enough to tell each one when to start, and more than /proc/uptime's step. */
const START_DELAY_MS = 40;

export type Outcome = Report & { p99Us: number; /** Those of a `watch`. */ sightings: Sighting[] };

/** Gives their results in order. No real-time shell takes part, so none can lend its priority. */
export async function runTogether(
  guest: Pick<Guest, 'run'>,
  seconds: number,
  loads: string[],
): Promise<Outcome[]> {
  const prepare = (load: string): string => `
    exec {gate}> >(exec ${LOAD} ${load} --gate --seconds ${seconds} > /tmp/together-$BASHPID)
    gates+=($gate) pids+=($!)
    until [ -s /tmp/together-$! ]; do kill -0 $!; nap 0.005; done`;
  const output = await guest.run(`
    ${loads.map(prepare).join('')}
    read -r up _ < /proc/uptime
    for gate in "\${gates[@]}"; do echo $((\${up/./} * 10 + ${START_DELAY_MS}))000000 >&$gate; done
    for pid in "\${pids[@]}"; do wait $pid; done
    for pid in "\${pids[@]}"; do echo "$(< /tmp/together-$pid)"; : > /tmp/together-$pid; done`);
  const outcomes: Outcome[] = [];
  let sightings: Sighting[] = [];
  for (const line of parseJsonLines<Sighting | (Outcome & { event: 'ready' | 'result' })>(output)) {
    if (line.event === 'thread' || line.event === 'change') sightings.push(line);
    else if (line.event === 'result') {
      outcomes.push({ ...line, sightings });
      sightings = [];
    }
  }
  return outcomes;
}
