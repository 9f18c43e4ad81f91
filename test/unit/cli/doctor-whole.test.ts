/** All of `doctor` at once, on a made-up machine with a made-up daemon. */
import { rmSync } from 'node:fs';
import { expect, test, vi } from 'vitest';
import { examine } from '../../../src/cli/checks/examine';
import type { Finding } from '../../../src/cli/checks/finding';
import { ask } from '../../../src/cli/client';
import { PROBLEM_KINDS } from '../../../src/protocol/problems';
import { FakeRoot, KTHREAD } from '../kernel/fake-root';

vi.mock('../../../src/cli/client');
vi.mock('../../../src/cli/checks/bpf-loader', () => ({ probeBpfLoader: () => 'ready' }));
vi.mock('../../../src/cli/reactor', () => ({
  requireReactor: () => ({ forecastFeed: () => ({ feed: 'ebpf', tracefsGaps: [] }) }),
}));

const CPU = '/sys/devices/system/cpu';
const FAIR = '/sys/kernel/debug/sched/fair_server';
const RUNTIME = '/proc/sys/kernel/sched_rt_runtime_us';

function healthyMachine(): FakeRoot {
  const root = new FakeRoot({
    '/kprio.toml': 'relief.enabled = true',
    '/bin/sh': '',
    '/proc/kallsyms': '0 T schedule',
    '/proc/self/status': '\nCapEff:\t000001ffffffffff',
    '/proc/self/wchan': '0',
    '/proc/7/status': '\nCapBnd:\t000001ffffffffff',
    '/proc/irq/24/smp_affinity_list': '0',
    '/proc/sys/kernel/osrelease': '6.12.9',
    '/proc/sys/kernel/version': '#1 SMP PREEMPT_RT',
    '/proc/sys/kernel/sched_rt_period_us': '1000000',
    [RUNTIME]: '950000',
    '/sys/kernel/btf/vmlinux': '',
    '/sys/devices/virtual/workqueue/cpumask': '1',
    [`${CPU}/online`]: '0-1',
    [`${CPU}/isolated`]: '1',
    [`${CPU}/nohz_full`]: '1',
    [`${FAIR}/cpu0/runtime`]: '0',
    [`${FAIR}/cpu0/period`]: '1000000000',
    [`${FAIR}/cpu1/runtime`]: '0',
    [`${FAIR}/cpu1/period`]: '1000000000',
  });
  root.addThread(2, { name: 'kthreadd', flags: KTHREAD });
  return root;
}

async function notOk(
  root: FakeRoot,
  reported: object = {},
  status: object = {},
): Promise<Finding[]> {
  const daemon = { pid: 7, feed: 'ebpf', feedGaps: [], ...reported };
  vi.mocked(ask).mockResolvedValue({
    daemon,
    policy: 'max',
    ceiling: 99,
    stalls: [],
    ...status,
  } as never);
  const findings = await examine(`${root.path}/kprio.toml`, root.path);
  return findings.filter(({ level }) => level !== 'ok');
}

const unknown = (check: string) => ({
  check,
  level: 'note',
  summary: expect.stringMatching(/^Not known, since /),
});

test('a healthy machine has nothing amiss', async () => {
  expect(await notOk(healthyMachine())).toEqual([]);
});

test('it tells a task that spins at the ceiling what to change, and no other', async () => {
  const spinners = [98, 99].map((priority) => ({ tid: priority, name: 'servo', priority }));
  expect(await notOk(healthyMachine(), {}, { spinners })).toEqual([
    {
      check: 'spinner',
      level: 'warn',
      summary: expect.stringMatching(/^servo \(99\), at priority 99, spins/),
      fix: expect.stringMatching(/Run the task at 98 or less, or move/),
    },
  ]);
});

test.each([
  [`${FAIR}/cpu1/runtime`, ['fair_server']],
  [`${FAIR}/cpu0/period`, ['fair_server']],
  [RUNTIME, ['rt_throttling']],
  ['/proc/kallsyms', ['rt_throttling']],
  ['/proc/sys/kernel/version', ['preempt_rt']],
  [`${CPU}/online`, ['btf', 'isolation', 'relief']],
  [`${CPU}/isolated`, ['isolation']],
  ['/sys/devices/virtual/workqueue/cpumask', ['isolation']],
  ['/proc/irq/24/smp_affinity_list', ['isolation']],
  ['/proc/7', ['wchan']],
  ['/proc/2', ['pollers', 'isolation', 'rival_tuners', 'headroom']],
])('without %s, nothing is claimed for %j', async (path, checks) => {
  const root = healthyMachine();
  rmSync(root.path + path, { recursive: true });
  expect(await notOk(root)).toMatchObject(checks.map(unknown));
});

test('the defaults do not stand in for a configuration that is not valid', async () => {
  const root = healthyMachine();
  root.write('/kprio.toml', 'celing = 80');
  expect(await notOk(root)).toMatchObject([
    ...['feed', 'relief', 'headroom'].map(unknown),
    { check: 'configuration', level: 'fail' },
  ]);
});

test('a pattern that matches nothing is a warning', async () => {
  const root = healthyMachine();
  root.write('/kprio.d/a.toml', '[[threads]]\nname = "kthraedd"\ncap = 5');
  expect(await notOk(root)).toMatchObject([
    { check: 'patterns', level: 'warn', summary: expect.stringContaining('is "kthreadd"') },
  ]);
});

test("the daemon's own warnings are shown, but none twice", async () => {
  const root = healthyMachine();
  root.write('/kprio.d/a.toml', '[[threads]]\nname = "x"\ncap = 5');
  const [{ summary }] = await notOk(root);
  const findings = await notOk(root, { warnings: [summary.slice(0, -1), 'from other files'] });
  expect(findings.map((finding) => finding.summary)).toEqual([summary, 'from other files.']);
});

test("each of the daemon's problems is shown, even of a kind that a later daemon adds", async () => {
  const kinds = [...PROBLEM_KINDS, 'later', 'later'];
  const problems = kinds.map((kind, index) => ({ kind, summary: `has ${index}`, fix: 'Mend.' }));
  expect(await notOk(healthyMachine(), { problems })).toEqual(
    kinds.map((kind, index) => ({
      check: `daemon_${kind}`,
      level: 'warn',
      summary: `The daemon has ${index}.`,
      fix: 'Mend.',
    })),
  );
});

test('dry_run in the files is noted once, whether or not the daemon has it yet', async () => {
  const root = healthyMachine();
  root.write('/kprio.d/a.toml', 'dry_run = true');
  const fix = expect.stringContaining('dry_run');
  expect(await notOk(root)).toMatchObject([{ check: 'dry_run', level: 'note', fix }]);
  expect(await notOk(root, { dryRun: true })).toMatchObject([{ check: 'daemon', fix }]);
});
