/** The search for harm: many systems, shared out among guests. */
import { mkdirSync, writeFileSync } from 'node:fs';
import { quote, type KernelVersion } from '../../harness';
import { generateSystem } from './generate';
import { isOverAllowance } from './oracle';
import { describeSystem, describeTrace, describeTrial } from './report';
import { needsFarEnd, type System } from './system';
import { runTrials, type Trial } from './trial';

export interface Search {
  systems: System[];
  kernel: KernelVersion;
  /** Another built checkout, whose kprio is tried in place of this one's. */
  checkout?: string;
  guests: number;
  /** Prints every system and keeps its trace, with or without a finding. */
  isReplay: boolean;
  isStock?: boolean;
}

const TRACE_DIR = 'results/search';
/** Other users of the machine's two guest slots get a turn in between. */
const SYSTEMS_PER_GUEST = 50;

export const randomSystems = (firstSeed: number, count: number): System[] =>
  Array.from({ length: count }, (_, index) => generateSystem(firstSeed + index));

/** The systems of each guest, in an order that needs few reloads. */
function shareOut(systems: System[]): System[][] {
  const byMachine = new Map<string, System[][]>();
  for (const system of systems) {
    const key = `${system.cpus} ${system.feed} ${needsFarEnd(system)}`;
    const batches = byMachine.get(key) ?? [];
    const open = batches.find(({ length }) => length < SYSTEMS_PER_GUEST);
    if (open) open.push(system);
    else byMachine.set(key, [...batches, [system]]);
  }
  return [...byMachine.values()]
    .flat()
    .map((batch) => batch.sort((a, b) => a.policy.localeCompare(b.policy)))
    .sort((a, b) => b.length - a.length);
}

function replayCommand({ kernel, checkout }: Search, names: string[]): string {
  const other = checkout ? ` --checkout ${quote(checkout)}` : '';
  return `npm run soak:search -- --kernel ${kernel}${other} --replay ${names.join(',')}`;
}

/** Throws if any system has a finding, or could not be run. */
export async function searchForHarm(search: Search): Promise<void> {
  const { systems, kernel, checkout = process.cwd(), guests, isReplay, isStock } = search;
  const startMs = performance.now();
  const found: string[] = [];
  const failures: string[] = [];
  let judged = 0;

  const report = (trial: Trial): void => {
    const { system } = trial.run;
    const hasFinding = trial.losses.some(isOverAllowance);
    const count = `[${++judged}/${systems.length}]`;
    if (hasFinding) found.push(system.name);
    if (!hasFinding && !isReplay) return console.log(`${count} ${describeSystem(system)}: clean`);
    // A replay may name one system many times.
    const path = `${TRACE_DIR}/${system.name}${isReplay ? `-${judged}` : ''}.txt`;
    mkdirSync(TRACE_DIR, { recursive: true });
    writeFileSync(path, describeTrace(trial));
    console.log(`${count} ${describeTrial(trial)}\n  The trace is in ${path}`);
  };

  const subject = isStock ? 'without kprio' : `with kprio from ${checkout}`;
  console.log(`Searching ${systems.length} systems on Linux ${kernel}, ${subject}`);
  const queue = shareOut(systems);
  const drainQueue = async (): Promise<void> => {
    for (let batch; (batch = queue.shift());)
      await runTrials(batch, { kernel, checkout, isStock }, report).catch((error: Error) =>
        failures.push(error.message),
      );
  };
  await Promise.all(Array.from({ length: guests }, drainQueue));

  const seconds = Math.round((performance.now() - startMs) / 1000);
  console.log(`Judged ${judged} of ${systems.length} systems in ${seconds} s.`);
  if (found.length > 0)
    failures.push(`findings in ${found.length}:\n${replayCommand(search, found)}`);
  if (failures.length > 0) throw new Error(failures.join('\n'));
  console.log('The search found nothing.');
}
