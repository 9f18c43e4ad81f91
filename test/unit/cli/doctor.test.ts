import { beforeEach, describe, expect, test, vi } from 'vitest';
import { type BpfLoader, checkFeeds } from '../../../src/cli/checks/feeds';
import type { Finding } from '../../../src/cli/checks/finding';
import { checkHeadroom, checkTuners } from '../../../src/cli/checks/rivals';
import {
  checkFairServer,
  checkPreemptRt,
  checkPrivileges,
  checkRtGroups,
  checkThrottling,
} from '../../../src/cli/checks/scheduler-limits';
import { withPrograms } from '../../../src/startup/feeds/ebpf/load';
import { forecastFeed, type Situation } from '../../../src/startup/feeds/forecast';
import { openFeed } from '../../../src/startup/feeds/open-feed';
import { Refusal } from '../../../src/startup/feeds/refusal';
import { openTracefsFeed } from '../../../src/startup/feeds/tracefs/tracefs-feed';
import { findTracefs } from '../../../src/kernel/trace-instance';
import { UserError } from '../../../src/user-error';
import { tracefsFiles } from '../tracefs/format-files';
import { TRACEPOINTS } from '../../../src/kernel/tracepoints';
import { FakeRoot } from '../kernel/fake-root';

vi.mock('../../../src/startup/feeds/ebpf/load');
vi.mock('../../../src/startup/feeds/tracefs/tracefs-feed');
vi.mock('../../../src/kernel/trace-instance', async (original) => ({
  ...(await original<object>()),
  findTracefs: vi.fn(),
}));

const closeTracefs = vi.fn();

beforeEach(() => {
  vi.resetAllMocks();
  vi.mocked(withPrograms).mockReturnValue({ name: 'ebpf' });
  vi.mocked(openTracefsFeed).mockReturnValue({ name: 'tracefs', close: closeTracefs } as never);
  vi.mocked(findTracefs).mockReturnValue(new FakeRoot().path);
});

function refuse(open: (...args: never[]) => unknown, error: UserError): void {
  vi.mocked(open).mockImplementation(() => {
    throw error;
  });
}

function feedFindings(
  root: string,
  situation: Partial<Situation> = {},
  loader: BpfLoader = 'ready',
): Finding[] {
  const { choice = 'auto' } = situation;
  const forecast = forecastFeed({ choice, mayWaitForCpus: true, ...situation }, root);
  return checkFeeds(root, choice, loader, forecast);
}

const RELEASE = '/proc/sys/kernel/osrelease';
const RUNTIME = '/proc/sys/kernel/sched_rt_runtime_us';
const BTF = '/sys/kernel/btf/vmlinux';
const FAIR = '/sys/kernel/debug/sched/fair_server/cpu0';
const formatOf = (path: string) => `/sys/kernel/tracing/events/${path}/format`;

const HEALTHY: Record<string, string> = {
  [RELEASE]: '6.12.9-rt',
  [RUNTIME]: '-1',
  [BTF]: 'rq\0fair_server\0',
  [`${FAIR}/runtime`]: '0',
  [`${FAIR}/period`]: '1000000000',
  '/proc/sys/kernel/sched_rt_period_us': '1000000',
  '/sys/kernel/realtime': '1',
  '/proc/kallsyms': '0 T schedule',
  '/proc/self/status': 'Name:\tkprio\nCapEff:\t000001ffffffffff',
  ...tracefsFiles(),
};

/** What is not ok on a healthy machine after `changes`, where null removes a file. */
function problems(changes: Record<string, string | null>, prepare?: (root: FakeRoot) => void) {
  const files = Object.entries({ ...HEALTHY, ...changes }).filter(([, text]) => text !== null);
  const root = new FakeRoot(Object.fromEntries(files) as Record<string, string>);
  prepare?.(root);
  if (changes[BTF] === null) refuse(withPrograms, new Refusal('btf', 'no BTF', 'build it in'));
  const checks = [
    checkPreemptRt,
    checkPrivileges,
    checkRtGroups,
    checkThrottling,
    checkFairServer,
    checkTuners,
  ];
  const findings: Finding[] = [
    ...checks.flatMap((check) => check(root.path)),
    ...feedFindings(root.path),
    checkHeadroom(root.path, 98, 7),
  ].filter(({ level }) => level !== 'ok');
  for (const { fix } of findings) expect(fix).toBeTruthy();
  return findings.map(({ level, check }) => `${level} ${check}`);
}

const tracepoint = (needed: boolean) =>
  formatOf(TRACEPOINTS.find(({ loss }) => !loss === needed)?.path ?? '');

test.each<[string, Record<string, string | null>, string[]]>([
  ['a healthy machine', {}, []],
  ['no PREEMPT_RT', { '/sys/kernel/realtime': null }, ['warn preempt_rt']],
  ['no capabilities', { '/proc/self/status': 'Name:\tx\nCapEff:\t0' }, ['fail privileges']],
  ['shifted clocks', { '/proc/self/timens_offsets': 'boottime 60 0' }, ['fail privileges']],
  ['no BTF', { [BTF]: null }, ['warn btf']],
  ['an optional tracepoint missing', { [tracepoint(false)]: null }, ['warn tracepoints']],
  [
    'neither feed',
    { [BTF]: null, [tracepoint(true)]: null },
    ['warn btf', 'warn tracepoints', 'fail feed'],
  ],
  ['a tracepoint that cannot be read', { [tracepoint(true)]: 'ID: 1' }, ['warn tracepoints']],
  [
    'lockdown',
    { '/sys/kernel/security/lockdown': 'none [confidentiality]' },
    ['fail lockdown', 'fail feed'],
  ],
  [
    'throttling',
    { [BTF]: 'rq', [`${FAIR}/runtime`]: null, [`${FAIR}/period`]: null, [RUNTIME]: '950000' },
    ['note rt_throttling'],
  ],
  [
    'the fair server',
    { [RUNTIME]: '950000', [`${FAIR}/runtime`]: '50000000' },
    ['note fair_server'],
  ],
  ['rtirq', { '/etc/init.d/rtirq': '' }, ['warn rival_tuners']],
  [
    'RT_GROUP_SCHED',
    {
      [RUNTIME]: '950000',
      '/proc/self/cgroup': '3:cpu:/a',
      '/sys/fs/cgroup/cpu/a/cpu.rt_runtime_us': '0',
    },
    ['fail rt_group_sched'],
  ],
])('%s', (_, changes, expected) => {
  expect(problems(changes)).toEqual(expected);
});

test('a container, a running tuner, and a task above the daemon', () => {
  const at98 = { name: 'x', priority: 98, policy: 1 };
  expect(problems({}, (root) => root.link('/proc/self/ns/pid', 'pid:[1]'))).toEqual([
    'fail privileges',
  ]);
  expect(problems({}, (root) => root.addThread(5, { name: 'tuned' }))).toEqual([
    'warn rival_tuners',
  ]);
  expect(problems({}, (root) => root.addThread(5, at98))).toEqual(['warn headroom']);
  expect(problems({}, (root) => root.addThread(7, at98))).toEqual([]);
});

test('no task keeps out a daemon at 99', () => {
  const root = new FakeRoot();
  root.addThread(5, { name: 'x', priority: 99, policy: 1 });
  expect([98, 99].map((own) => checkHeadroom(root.path, own).level)).toEqual(['warn', 'ok']);
});

test('without libbpf, auto falls back and a fixed feed fails', () => {
  const { path } = new FakeRoot(HEALTHY);
  refuse(withPrograms, new Refusal('libbpf', 'no libbpf', 'install it'));
  expect(feedFindings(path, {}, 'no-libbpf').at(-1)?.summary).toBe('kprio will use tracefs.');
  const fix = expect.stringContaining('feed = "tracefs"');
  expect(feedFindings(path, { choice: 'ebpf' }, 'no-libbpf').at(-1)).toMatchObject({
    level: 'fail',
    fix,
  });
});

describe('what only the kernel can say', () => {
  const PROGRAMS = new Refusal('bpf_programs', 'the kernel refused the BPF programs', 'look');
  const RING = new Refusal('ring_buffer', 'its ring buffer can sleep', 'update');
  const FILTER = new UserError('this kernel refuses a filter: report it');

  test.each([
    [null, null, 'ebpf', []],
    [PROGRAMS, null, 'tracefs', ['bpf_programs']],
    [RING, null, 'tracefs', ['ring_buffer']],
    [PROGRAMS, FILTER, null, ['bpf_programs', 'tracepoints', 'feed']],
  ])('with %s and %s, doctor and run both come to %s', (ofEbpf, ofTracefs, feed, checks) => {
    if (ofEbpf) refuse(withPrograms, ofEbpf);
    if (ofTracefs) refuse(openTracefsFeed, ofTracefs);
    const findings = feedFindings(new FakeRoot(HEALTHY).path);
    expect(findings.filter(({ level }) => level !== 'ok').map(({ check }) => check)).toEqual(
      checks,
    );
    expect(closeTracefs).toHaveBeenCalledTimes(feed === 'tracefs' ? 1 : 0);
    expect(findings.at(-1)?.summary).toBe(
      feed ? `kprio will use ${feed}.` : 'Neither feed can work.',
    );
    const run = (): string => openFeed('auto', () => undefined).name;
    if (feed) expect(run()).toBe(feed);
    else expect(run).toThrow(/^no feed works.*refused the BPF programs.*refuses a filter.*$/);
  });

  test.each<[string, Partial<Situation>]>([
    ['beside a poller, behind which that would hang', { mayWaitForCpus: false }],
    ['beside a daemon that has done so', { running: 'tracefs' }],
  ])('doctor sets up no tracing %s', (_, situation) => {
    const findings = feedFindings(new FakeRoot(HEALTHY).path, { choice: 'tracefs', ...situation });
    expect(findings.at(-1)?.summary).toBe('kprio will use tracefs.');
    expect(openTracefsFeed).not.toHaveBeenCalled();
  });
});
