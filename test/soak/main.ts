import { Command, InvalidArgumentError, Option } from 'commander';
import type { FeedName } from '../../src/protocol/settings';
import { Random } from '../guest/faults/random';
import { selectedFeeds, withGuest, type GuestOptions, type KernelVersion } from '../harness';
import { installWorkloads } from '../harness/workloads';
import { kernelOption, runCommand, systemsOption } from './command';
import { randomSystems, searchForHarm } from './search/search';
import { Soak } from './soak';

const MOST_MINUTES = 24 * 60;
const GUEST: Partial<GuestOptions> = {
  cpus: 2,
  disks: [{ mount: '/mnt' }, {}, { bus: 'nvme' }],
  // Shorter than the harness's patience, so that a hang is named before it times out.
  kernelArgs: ['sysctl.kernel.hung_task_timeout_secs=60'],
};

interface Flags {
  kernel: KernelVersion;
  minutes: number;
  feed?: FeedName;
  seed: string;
  systems: number;
}

function parseMinutes(text: string): number {
  const minutes = Number(text);
  if (minutes > 0 && minutes <= MOST_MINUTES) return minutes;
  throw new InvalidArgumentError(`Give a number above 0, up to ${MOST_MINUTES}.`);
}

async function soak({ kernel, minutes, feed, seed, systems }: Flags): Promise<void> {
  const feeds = feed ? [feed] : selectedFeeds();
  console.log(`Linux ${kernel}, ${feeds.join(' then ')}, ${minutes} minutes, seed ${seed}`);
  for (const each of feeds) {
    await withGuest({ ...GUEST, kernel }, async (guest) => {
      await installWorkloads(guest);
      await new Soak(guest, each, new Random(`${seed} ${each}`)).run(minutes / feeds.length);
    });
  }
  if (systems > 0)
    await searchForHarm({ systems: randomSystems(1, systems), kernel, guests: 1, isReplay: false });
  console.log('The soak is clean.');
}

runCommand(
  'soak',
  new Command('npm run soak --')
    .description('Check that kprio stays sound under random load and faults, then search for harm.')
    .addOption(kernelOption())
    .addOption(
      new Option('--feed <name>', 'one feed, not each in turn').choices(['ebpf', 'tracefs']),
    )
    .option('--minutes <number>', 'how long the load and faults last in all', parseMinutes, 30)
    .option('--seed <text>', 'chooses the loads and faults', '1')
    .addOption(systemsOption(0))
    .action(soak),
);
