/** What kprio aims for. A relative limit compares rows of the same run. */
import { defaultSettings } from '../src/protocol/settings';
import { POLICIES } from '../src/protocol/names';
import { RELIEF_INPUT } from './experiments/behind-poller';
import { FIRST_WAIT_EXPERIMENTS } from './experiments/first-wait';
import { MUTEX_EXPERIMENTS } from './experiments/mutex';
import { OPERATIONS } from './experiments/overhead';
import { BULK_POLLING_EXPERIMENTS, POLLING_EXPERIMENTS } from './experiments/polling';
import { RELIEF_WAITS } from './experiments/relief';
import { SPINNING_EXPERIMENTS } from './experiments/spinning';
import { THROUGHPUT_EXPERIMENTS } from './experiments/throughput';
import { formatFigure, figureLabel } from './report/format';
import { findRow, type Row, type Variant, type Verdict } from './result';

interface Target {
  scenario: string;
  figure: string;
  /** Default `adaptive`. */
  variant?: Variant;
  /** Default: at most. */
  atLeast?: boolean;
  /** The limit is `plus`, and `times` the same figure of the row `of`, a variant or a scenario. */
  plus?: number;
  times?: number;
  of?: { variant?: Variant; scenario?: string; figure?: string };
}

const ofStatic = { variant: 'static' } as const;
const ofStock = { variant: 'stock' } as const;
const jobs = (scenario: string, times: number): Target => ({
  scenario,
  figure: 'finished',
  atLeast: true,
  times,
  of: ofStatic,
});
const noStall = (scenario: string): Target => ({
  ...jobs(scenario, 0.95),
  of: { figure: 'released' },
});

const ofQuiet = (scenario: string): Target['of'] => ({ scenario: `${scenario}-quiet`, ...ofStock });

const onCard = (scenario: string): Target[] =>
  POLICIES.flatMap((variant) => [
    { ...jobs(scenario, 0.95), variant, of: ofQuiet(scenario) },
    { scenario, variant, figure: 'maxUs', plus: 20_000 },
  ]);

const loopWithin = (plus: number, ...names: string[]): Target[] =>
  names.map((name) => ({ scenario: `loop-${name}`, figure: 'maxUs', times: 1, plus, of: ofStock }));

const harmWithin = (moreUs: number): Target[] =>
  Object.entries({
    crypt: 1000,
    verity: 1000,
    'crypt-read': 10_000,
    'per-cpu': 10_000,
    writeback: 500,
    nothing: 150,
    tty: 150,
    socket: 400,
  }).map(([name, us]) => ({
    scenario: `harm-${name}`,
    figure: 'maxUs',
    times: 1,
    plus: us + moreUs,
    of: ofStock,
  }));

const FSYNC_HARM: Target = {
  scenario: 'harm-fsync',
  figure: 'lostUs',
  times: 1,
  of: { figure: 'workUs' },
};

const ordinaryWithin = (timesFor: (op: string) => number): Target[] =>
  OPERATIONS.map((op) => ({
    scenario: 'ordinary',
    figure: `${op}Us`,
    times: timesFor(op),
    of: ofStock,
  }));

const RELIEF: Target[] = [
  ...RELIEF_WAITS.flatMap(({ name: scenario }) => [
    { scenario, figure: 'waitUs', plus: scenario === 'relief-rcu' ? 600_000 : 300_000 },
    { scenario, figure: 'pollerLossPercent', plus: 2 },
  ]),
  ...RELIEF_INPUT.flatMap(({ name: scenario }) => [
    { scenario, figure: 'maxUs', plus: 300_000 },
    { scenario, figure: 'pollerLossPercent', plus: 1 },
  ]),
  { scenario: 'relief-idle', figure: 'preemptions', plus: 0 },
].map((target) => ({ ...target, variant: 'relief' }));

const ANY_FEED: Target[] = [
  { scenario: 'writeback', figure: 'p99Us', times: 1.5, of: ofStatic },
  jobs('irq', 0.9),
  { scenario: 'logger', figure: 'p99Us', times: 2, of: ofStock },
  ...['sd-fsync', 'sd-read', 'sd-crypt', 'sd-verity'].flatMap(onCard),
  { ...jobs('zram', 0.9), of: ofQuiet('zram') },
  ...['pty-99', 'uart-99', 'timerfd-98'].map(noStall),
  ...['pty-flood', 'pty-after-flood'].map((scenario) => ({
    scenario,
    figure: 'maxUs',
    plus: 10_000,
  })),
  ...RELIEF,
  noStall('poller-elsewhere'),
  noStall('poller-chain'),
  { scenario: 'poller-chain', figure: 'maxUs', plus: 100_000 },
  ...loopWithin(250, 'full'),
  { scenario: 'start', figure: 'readyUs', plus: 4e6 },
];

const TRACEFS: Target[] = [
  { scenario: 'pty', figure: 'p99Us', times: 3, of: ofStatic },
  { scenario: 'irq', figure: 'p99Us', times: 2, of: ofStatic },
  { scenario: 'writeback', figure: 'p99Us', times: 2, of: ofStatic },
  ...ANY_FEED,
  ...[...FIRST_WAIT_EXPERIMENTS, ...POLLING_EXPERIMENTS].map(({ name }) => ({
    scenario: name,
    figure: 'maxUs',
    plus: 10_000,
  })),
  ...loopWithin(150, 'alone', 'scrape', 'churn').flatMap((worst) => [
    worst,
    { ...worst, figure: 'p99Us', plus: 50 },
  ]),
  ...harmWithin(250),
  { ...FSYNC_HARM, plus: 250 },
  ...ordinaryWithin((op) => (op === 'pipe' || op === 'socket' ? 1.15 : 1.05)),
];

const PAPER_POLICY: Target[] = [
  { scenario: 'pty', figure: 'p99Us', times: 2, of: ofStatic },
  { scenario: 'pty', figure: 'maxUs', plus: 10_000 },
  { scenario: 'writeback', figure: 'p99Us', times: 2, of: ofStatic },
  jobs('irq', 0.9),
  noStall('C-20ms'),
  noStall('D-200ms'),
  { scenario: 'middle', figure: 'p99Us', times: 0.5, of: { variant: 'max' } },
];

const EBPF: Target[] = [
  { scenario: 'pty', figure: 'p99Us', times: 1.5, of: ofStatic },
  { scenario: 'pty', figure: 'maxUs', plus: 5000 },
  ...ANY_FEED,
  { scenario: 'close', figure: 'p99Us', times: 3, of: ofStatic },
  ...['uart', 'timerfd', 'udp'].flatMap((scenario) => [
    { scenario, figure: 'p99Us', times: 2, of: ofStatic },
    { scenario, figure: 'maxUs', plus: 3000 },
  ]),
  ...FIRST_WAIT_EXPERIMENTS.map(({ name }) => ({ scenario: name, figure: 'maxUs', plus: 3000 })),
  ...POLLING_EXPERIMENTS.flatMap(({ name }) => [
    noStall(name),
    { scenario: name, figure: 'p99Us', plus: 3000 },
  ]),
  ...[...BULK_POLLING_EXPERIMENTS, ...SPINNING_EXPERIMENTS].map(({ name }) => ({
    ...noStall(name),
    times: 0.99,
  })),
  ...BULK_POLLING_EXPERIMENTS.map(({ name }) => ({
    scenario: name,
    figure: 'p99Us',
    times: 2,
    of: ofStatic,
  })),
  ...MUTEX_EXPERIMENTS.map(({ name }) => jobs(name, 0.8)),
  ...['zram', 'zram-grow'].map((scenario) => ({
    scenario,
    figure: 'maxUs',
    times: 2,
    of: ofQuiet(scenario),
  })),
  ...['stack-crypt', 'stack-loop', 'stack-loop-hog'].map((scenario) => ({
    scenario,
    figure: 'maxUs',
    times: 1,
    plus: 50_000,
    of: ofStatic,
  })),
  {
    scenario: 'udp-burst',
    figure: 'lowerTaskPercent',
    atLeast: true,
    plus: 100 - defaultSettings().budgetPercent,
  },
  jobs('udp-burst', 0.9),
  { scenario: 'udp-burst', figure: 'rcuStalls', plus: 0 },
  ...['fsync', 'fsync-crypt', 'fsync-loop'].map((scenario) => jobs(scenario, 0.9)),
  { scenario: 'kswapd', figure: 'p99Us', plus: 20_000 },
  jobs('kswapd', 0.95),
  noStall('C-20ms'),
  noStall('D-200ms'),
  { scenario: 'bystander', figure: 'p99Us', times: 1.25, of: ofStock },
  { scenario: 'holder', figure: 'p99Us', times: 1.25, of: ofStock },
  { ...jobs('holder', 0.95), of: ofStock },
  { scenario: 'irq-low', figure: 'p99Us', times: 1, of: ofStock },
  { scenario: 'reaction', figure: 'p99Us', times: 1.5, of: { variant: 'c-reactor' } },
  { scenario: 'cyclictest', figure: 'p99Us', times: 1, plus: 50, of: ofStock },
  ...ordinaryWithin((op) => (op === 'pipe' ? 1.1 : 1.05)),
  ...harmWithin(0),
  FSYNC_HARM,
  ...THROUGHPUT_EXPERIMENTS.map(({ name }) => ({
    ...jobs(name, 0.95),
    figure: 'jobsPerBusySecond',
    of: ofStock,
  })),
  ...loopWithin(60, 'alone', 'scrape', 'churn', 'restart'),
  ...loopWithin(75, 'stress', 'flood'),
  ...loopWithin(100, 'reports', 'io', 'long'),
  ...loopWithin(150, 'threads', 'higher', 'top'),
  { scenario: 'switching', figure: 'rounds', atLeast: true, times: 0.85, of: ofStock },
  { scenario: 'rest', figure: 'wakeupsPerSecond', plus: 5 },
  { scenario: 'rest', figure: 'cpuPercent', plus: 0.1 },
  { scenario: 'memory', figure: 'events', atLeast: true, plus: 1e6 },
  { scenario: 'memory', figure: 'pssMb', plus: 55 },
  { scenario: 'memory', figure: 'growthMb', plus: 1 },
  ...['daemonCpuUs', 'echoUs'].map((figure) => ({
    scenario: 'load-10x',
    figure,
    times: 1.5,
    of: { scenario: 'load-1x' },
  })),
  ...PAPER_POLICY.map((target): Target => ({ ...target, variant: 'weighted' })),
];

function describe({ figure, atLeast, plus, times, of }: Target): string {
  const base = of && (of.figure ? figureLabel(of.figure) : Object.values(of)[0]);
  const relative = base && `${times === 1 ? '' : `${times} × `}${base}`;
  const absolute = plus !== undefined && formatFigure(figure, plus);
  return `${figureLabel(figure)} ${atLeast ? '≥' : '≤'} ${[relative, absolute].filter(Boolean).join(' + ')}`;
}

/** A target whose rows were not measured gets no verdict. */
export function judge(rows: Row[], feed: string | null): Verdict[] {
  return (feed === 'tracefs' ? TRACEFS : EBPF).flatMap((target) => {
    const { scenario, figure, variant = 'adaptive', plus = 0, times = 0, of = {} } = target;
    const measured = findRow(rows, scenario, variant)?.figures[figure];
    const base = findRow(rows, of.scenario ?? scenario, of.variant ?? variant)?.figures[
      of.figure ?? figure
    ];
    if (measured === undefined || base === undefined) return [];
    const limit = plus + times * base;
    const met = target.atLeast ? measured >= limit : measured <= limit;
    return { scenario, variant, target: describe(target), figure, measured, limit, met };
  });
}
