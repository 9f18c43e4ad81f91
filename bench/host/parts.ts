/** Divides a run among the guests that its scenarios need. */
import { Command } from 'commander';
import type { Experiment, Need } from '../experiments/experiment';
import type { BenchOptions } from '../options';
import { makePlan } from '../plan';

/** The first guest waits its idle time out, and the others skip it. */
export const GUEST_MEMORY_MB = { waiting: 320, skipping: 320, swapping: 400, roomy: 1024 };
export type GuestKind = keyof typeof GUEST_MEMORY_MB;
const GUEST_KINDS = Object.keys(GUEST_MEMORY_MB) as GuestKind[];

export interface Part {
  kind: GuestKind;
  /** Whether the guest's clock counts instructions. */
  icount: boolean;
  scenarios: string[];
  needs: Need[];
}

/** A guest can have any equipment, and only that matters to the choice of scenarios. */
const EQUIPPED: BenchOptions = {
  ...{ dir: '/', uart: '-', nics: '-,-', can: '-,-', loopDir: '-', cryptDir: '-' },
  ...{ inlineCryptDir: '-', sdDir: '-', sdCryptDir: '-', sdVerity: '-', modules: true, zram: true },
};

function kindFor({ emptiesMemory, needsMuchMemory, skipsIdle }: Experiment): GuestKind {
  if (needsMuchMemory) return 'roomy';
  if (emptiesMemory) return 'swapping';
  return skipsIdle ? 'skipping' : 'waiting';
}

/**
 * `flags` are those of `kprio bench`. A guest that would have nothing to run is left out. Only a
 * guest that counts instructions can skip idle time, so without `icount` there is one part.
 */
export function divideRun(flags: string[], cpus = 1): Part[] {
  const choice = new Command()
    .option('--scenarios <list>')
    .option('--variants <list>')
    .allowUnknownOption()
    .allowExcessArguments()
    .parse(flags, { from: 'user' })
    .opts<Pick<BenchOptions, 'scenarios' | 'variants'>>();
  const { passes } = makePlan(
    { ...EQUIPPED, ...choice },
    { disk: true, secondCpu: cpus > 1, rtirq: true },
  );
  const experiments = [...new Set(passes.flatMap((pass) => pass.experiments))];
  // QEMU's counter runs several CPUs in turn. Only the poller is made to give way.
  const icount = cpus === 1 || experiments.every(({ needs }) => needs?.includes('secondCpu'));
  return GUEST_KINDS.flatMap((kind) => {
    const own = experiments.filter((each) => (icount ? kindFor(each) : 'waiting') === kind);
    const needs = [...new Set(own.flatMap((each) => each.needs ?? []))];
    return own.length > 0 ? { kind, icount, scenarios: own.map(({ name }) => name), needs } : [];
  });
}
