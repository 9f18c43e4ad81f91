/** Chooses what to run, and says so. */
import { BEHIND_POLLER_EXPERIMENTS } from './experiments/behind-poller';
import { CARD_EXPERIMENTS } from './experiments/card';
import { DISK_EXPERIMENTS } from './experiments/disk';
import type { Experiment, Need } from './experiments/experiment';
import { FIRST_WAIT_EXPERIMENTS } from './experiments/first-wait';
import { HARM_EXPERIMENTS } from './experiments/harm';
import { INPUT_EXPERIMENTS } from './experiments/input';
import { LOOP_EXPERIMENTS } from './experiments/loop-scenarios';
import { MUTEX_EXPERIMENTS } from './experiments/mutex';
import { OVERHEAD_EXPERIMENTS } from './experiments/overhead';
import { PAPER_EXPERIMENTS } from './experiments/paper';
import { BULK_POLLING_EXPERIMENTS, POLLING_EXPERIMENTS } from './experiments/polling';
import { REACTION } from './experiments/reaction';
import { RELIEF_EXPERIMENTS } from './experiments/relief';
import { SPINNING_EXPERIMENTS } from './experiments/spinning';
import { STACKED_EXPERIMENTS } from './experiments/stacked';
import { SWAP_EXPERIMENTS } from './experiments/swap';
import { THROUGHPUT_EXPERIMENTS } from './experiments/throughput';
import { UserError } from '../src/user-error';
import type { BenchOptions } from './options';
import { VARIANTS, type Omission, type Variant } from './result';

const lateness = ({ startsDaemon, emptiesMemory }: Experiment): number =>
  emptiesMemory ? 2 : Number(startsDaemon ?? false);

/**
 * `pty` is first, so that it meets a daemon that has only just started. Those that start their own
 * come late, so that all the others share one.
 */
const EXPERIMENTS: Experiment[] = [
  ...INPUT_EXPERIMENTS,
  REACTION,
  ...OVERHEAD_EXPERIMENTS,
  ...THROUGHPUT_EXPERIMENTS,
  ...LOOP_EXPERIMENTS,
  ...FIRST_WAIT_EXPERIMENTS,
  ...POLLING_EXPERIMENTS,
  ...BULK_POLLING_EXPERIMENTS,
  ...SPINNING_EXPERIMENTS,
  ...MUTEX_EXPERIMENTS,
  ...CARD_EXPERIMENTS,
  ...DISK_EXPERIMENTS,
  ...STACKED_EXPERIMENTS,
  ...HARM_EXPERIMENTS,
  ...PAPER_EXPERIMENTS,
  ...RELIEF_EXPERIMENTS,
  ...BEHIND_POLLER_EXPERIMENTS,
  ...SWAP_EXPERIMENTS,
].sort((a, b) => lateness(a) - lateness(b));

const MISSING: Record<Need, string> = {
  disk: 'needs --dir on a disk, not in memory',
  secondCpu: 'needs a second CPU',
  uart: 'needs --uart, a spare serial port',
  nics: 'needs --nics, two NICs joined back to back',
  can: 'needs --can, two CAN controllers alone on one bus',
  loopDir: 'needs --loop-dir, a directory on a loop device',
  cryptDir: 'needs --crypt-dir, a directory on dm-crypt',
  inlineCryptDir: 'needs --inline-crypt-dir, a directory on dm-crypt without its workqueues',
  sdDir: 'needs --sd-dir, a directory on an SD card or eMMC',
  sdCryptDir: 'needs --sd-crypt-dir, a directory on dm-crypt on an SD card or eMMC',
  sdVerity: 'needs --sd-verity, a dm-verity device on an SD card or eMMC',
  modules: 'needs --modules, permission to load null_blk and wireguard',
  zram: 'needs --zram, permission to add swap and fill all memory',
};

export interface Plan {
  /** One pass for each variant, so that its scenarios share one start of the daemon. */
  passes: { variant: Variant; experiments: Experiment[] }[];
  experiments: Experiment[];
  omissions: Omission[];
}

export interface Equipment {
  disk: boolean;
  secondCpu: boolean;
  rtirq: boolean;
}

function select<T extends string>(kind: string, names: readonly T[], list = '*'): T[] {
  const chosen = list.split(',').flatMap((word) => {
    const glob = word
      .trim()
      .replace(/[^\w*]/g, '\\$&')
      .replaceAll('*', '.*');
    const matches = names.filter((name) => new RegExp(`^${glob}$`).test(name));
    if (matches.length > 0) return matches;
    throw new UserError(
      `no ${kind} is called ${JSON.stringify(word)}; choose from ${names.join(', ')}`,
    );
  });
  return names.filter((name) => chosen.includes(name));
}

function numberWithin(
  flag: string,
  text: string | undefined,
  least: number,
  most: number,
): number | undefined {
  if (text === undefined) return undefined;
  const number = Number(text);
  if (number >= least && number <= most) return number;
  throw new UserError(
    `${flag} takes a number from ${least} to ${most}, not ${JSON.stringify(text)}`,
  );
}

const isPair = (text?: string): boolean => text === undefined || /^[^,]+,[^,]+$/.test(text);

export function makePlan(options: BenchOptions, equipment: Equipment): Plan {
  const names = select(
    'scenario',
    EXPERIMENTS.map(({ name }) => name),
    options.scenarios,
  );
  const variants = select('variant', VARIANTS, options.variants);
  const repeats = numberWithin('--repeats', options.repeats, 1, 100);
  const seconds = numberWithin('--seconds', options.seconds, 0.05, 120);
  if (!isPair(options.nics)) {
    throw new UserError('--nics takes the sending and the receiving NIC, such as eth1,eth2');
  }
  if (!isPair(options.can)) {
    throw new UserError('--can takes the sending and the receiving controller, such as can0,can1');
  }

  const named = options.scenarios?.split(',').map((word) => word.trim()) ?? [];
  const chosen = EXPERIMENTS.filter(({ name, onlyIfNamed }) =>
    (onlyIfNamed ? named : names).includes(name),
  );
  const omissions: Omission[] = [];
  const experiments = chosen.flatMap((experiment) => {
    const lacking = experiment.needs?.find(
      (need) => !(need === 'disk' || need === 'secondCpu' ? equipment[need] : options[need]),
    );
    if (!lacking) {
      return {
        ...experiment,
        repeats: Math.round(repeats ?? experiment.repeats),
        seconds: seconds ?? experiment.seconds,
      };
    }
    omissions.push({
      scenario: experiment.name,
      variant: 'all',
      failed: false,
      reason: MISSING[lacking],
    });
    return [];
  });
  const passes = variants.flatMap((variant) => {
    const own = experiments.filter((experiment) => experiment.variants.includes(variant));
    if (own.length === 0) return [];
    if (variant !== 'rtirq' || equipment.rtirq) return { variant, experiments: own };
    omissions.push({
      scenario: 'all',
      variant,
      failed: false,
      reason: "needs Debian's rtirq-init",
    });
    return [];
  });
  if (passes.length === 0) {
    const reasons = omissions.map(describeOmission).join('; ');
    throw new UserError(
      `nothing to run: ${reasons || 'none of these scenarios has any of these variants'}`,
    );
  }
  return { passes, experiments, omissions };
}

export function describeOmission({ scenario, variant, reason }: Omission): string {
  return `${[scenario, variant].filter((name) => name !== 'all').join(' as ')}: ${reason}`;
}

export function describePlan({ passes, experiments, omissions }: Plan, dir: string): string {
  const loadSeconds = passes
    .flatMap((pass) => pass.experiments)
    .reduce((sum, { seconds, repeats }) => sum + seconds * repeats, 0);
  return [
    'kprio bench will load this machine. Stop anything that must keep its deadlines.',
    '',
    ...experiments.map(
      ({ name, workload, repeats, seconds }) =>
        `  ${name.padEnd(16)} ${workload} (${repeats} × ${seconds} s)`,
    ),
    '',
    `Variants: ${passes.map(({ variant }) => variant).join(', ')}. About ${Math.ceil(loadSeconds)} s of load, plus set-up.`,
    ...omissions.map((omission) => `Left out: ${describeOmission(omission)}.`),
    'Real-time hogs take every CPU for up to one repeat at a time. Depending on the',
    "scenario, it changes kernel threads' priorities, RT throttling, the fair server,",
    "the dirty limits and the writeback workqueue's nice value, fills the page cache,",
    `and keeps up to 700 MB of files in ${dir}.`,
    ...(experiments.some(({ emptiesMemory }) => emptiesMemory)
      ? ['It adds swap on zram, and pushes other programs out to it.']
      : []),
    ...(experiments.some(({ needs }) => needs?.includes('secondCpu'))
      ? ["It turns the lockup detector off, and moves kthreadd and a disk's or NIC's IRQ thread."]
      : []),
    'It puts every setting back, also on Ctrl-C.',
    '',
  ].join('\n');
}
