/** The checks of `doctor` for set-ups in which a poller hangs other tasks. */
import { readFileSync, rmSync } from 'node:fs';
import { describe, expect, test, vi } from 'vitest';
import type { Finding } from '../../../src/cli/checks/finding';
import { checkIsolation } from '../../../src/cli/checks/isolated-cpus';
import { checkPollers } from '../../../src/cli/checks/held-cpus';
import { checkRelief, checkStalls, checkWchan } from '../../../src/cli/checks/relief';
import { checkTuners } from '../../../src/cli/checks/rivals';
import { doctorLines } from '../../../src/cli/view/doctor-lines';
import {
  formatCpuList,
  formatCpuMask,
  readIsolation,
  WORKQUEUE_MASK,
} from '../../../src/kernel/isolation';
import { findPollers } from '../../../src/kernel/pollers';
import { defaultSettings, type Settings } from '../../../src/protocol/settings';
import { FakeRoot, KTHREAD } from '../kernel/fake-root';
import { sampleStall, sampleWaiter } from '../service/samples';

const CPU = '/sys/devices/system/cpu';
const OFF = defaultSettings();
const on = (changes: Partial<Settings> = {}, cpus: number[] = []): Settings => ({
  ...OFF,
  relief: { ...OFF.relief, enabled: true, cpus },
  ...changes,
});
const told = (...findings: Finding[]) =>
  findings.map(({ level, summary, fix }) => `${level}: ${summary} ${fix ?? ''}`).join('\n');

describe('pollers', () => {
  const POLLER = { tid: 300, tgid: 300, name: 'a) R', priority: 50, cpu: 1 };

  function setTask(root: FakeRoot, { state = 'R', policy = 1, ticks = 0, sleeps = 7 }) {
    const status = `voluntary_ctxt_switches:\t${sleeps}\nnonvoluntary_ctxt_switches:\t${ticks}`;
    root.addThread(300, { name: POLLER.name, state, policy, priority: policy && 50, status });
    const path = '/proc/300/task/300/stat';
    const fields = readFileSync(root.path + path, 'utf8').split(' ');
    // The space in the name makes each index the field's number in proc(5).
    root.write(path, Object.assign(fields, { 14: ticks, 39: 1 }).join(' '));
  }

  test.each([
    ['spins', { ticks: 50 }, [POLLER]],
    ['shares its CPU with another poller', { ticks: 25 }, [POLLER]],
    ['is busy but sleeps', { ticks: 45, sleeps: 8 }, []],
    ['has gone to sleep', { ticks: 45, state: 'S' }, []],
    ['starves', {}, []],
    ['is not real-time', { ticks: 50, policy: 0 }, []],
    ['spins within a DEADLINE runtime', { ticks: 25, policy: 6 }, []],
  ])('a task that %s', async (_, after: Parameters<typeof setTask>[1], found) => {
    const root = new FakeRoot();
    setTask(root, { policy: after.policy });
    expect(await findPollers(root.path, async () => setTask(root, after))).toEqual(found);
  });

  test('a task may exit meanwhile, and a quiet machine costs no wait', async () => {
    const root = new FakeRoot();
    setTask(root, {});
    const exit = vi.fn(async () => rmSync(`${root.path}/proc/300`, { recursive: true }));
    expect(await findPollers(root.path, exit)).toEqual([]);
    setTask(root, { state: 'S' });
    expect(told(...checkPollers(await findPollers(root.path, exit), OFF))).toMatch(/^ok/);
    expect(exit).toHaveBeenCalledOnce();
  });

  test.each([
    [50, OFF, /^warn: .*\(300\) at 50 on CPU 1.*past it: set enabled = true/],
    [98, on(), /^ok: .*Relief is set to cover/],
    [99, on(), /^warn: .*at 98 or lower\.$/],
    [99, OFF, /^warn: .*at 98 or lower; set enabled/],
    [80, on({ ceiling: 80 }), /^warn: .*raise ceiling above 80/],
    [50, on({ leaveAloneCpus: [1] }), /^warn: .*out of leave_alone_cpus/],
    [50, on({}, [2]), /^warn: .*to relief.cpus/],
  ])('the cure for one at %i, case %#', (priority, settings, words) => {
    expect(told(...checkPollers([{ ...POLLER, priority }], settings))).toMatch(words);
  });

  test('many with one cure make one finding', () => {
    const pollers = Array.from({ length: 30 }, (_, cpu) => ({ ...POLLER, cpu }));
    expect(told(...checkPollers(pollers, OFF))).toMatch(/^warn: .* and 27 more\..*$/);
  });
});

describe('isolation', () => {
  const TIDY = {
    [`${CPU}/online`]: '0-3',
    [`${CPU}/isolated`]: '2-3',
    [`${CPU}/nohz_full`]: '2-3',
    [WORKQUEUE_MASK]: '00000000,00000003',
    '/proc/2/status': 'Name:\tkthreadd\nCpus_allowed_list:\t0-1',
    '/proc/irq/24/smp_affinity_list': '0-3',
    '/proc/irq/24/effective_affinity_list': '0',
    '/sys/kernel/irq/24/actions': 'eth0',
  };
  const TICKING = { [`${CPU}/nohz_full`]: '(null)' };
  const STRAY = { '/proc/irq/24/effective_affinity_list': '3' };
  const check = (root: FakeRoot, exposed: number[] = [], duringStall = false) =>
    told(...checkIsolation(readIsolation({ duringStall }, root.path), exposed));

  test.each<[string, Record<string, string>, RegExp]>([
    ['nothing amiss', {}, /^ok: .*off CPUs 2-3/],
    ['no isolated CPU', { ...TICKING, ...STRAY, [`${CPU}/isolated`]: '' }, /^ok: No CPU/],
    ['isolcpus alone', TICKING, /^note: .*nohz_full=2-3.*\nnote: .*rcu_nocbs=2-3.*$/],
    ['an interrupt', STRAY, /^note: On isolated CPU 3, .*24 \(eth0\).*irqaffinity=0-1.*$/],
    ['an interrupt put there', { ...STRAY, '/proc/irq/24/smp_affinity_list': '3' }, /^ok/],
    ['an unused interrupt', { ...STRAY, '/sys/kernel/irq/24/actions': '' }, /^ok/],
    ['unbound work', { [WORKQUEUE_MASK]: '7' }, /^note: On isolated CPU 2, .*Write 3 to .*$/],
    ['kthreadd', { '/proc/2/status': '\nCpus_allowed_list:\t0-3' }, /^note: .*taskset -pc 0-1 2$/],
  ])('%s', (_, changes, words) => {
    expect(check(new FakeRoot({ ...TIDY, ...changes }))).toMatch(words);
  });

  test('offloaded callbacks are known by their threads', () => {
    const root = new FakeRoot({ ...TIDY, ...TICKING });
    root.addThread(30, { name: 'rcuop/2', flags: KTHREAD });
    root.addThread(31, { name: 'rcuop/3' });
    expect(check(root)).toContain('On isolated CPU 3, RCU callbacks');
  });

  test("the workqueues' mask is left unread during a stall", () => {
    const root = new FakeRoot({ ...TIDY, [WORKQUEUE_MASK]: 'f' });
    expect(check(root, [], true)).toMatch(/^note: Unbound workqueues are not checked.*$/);
  });

  test('only a poller on that CPU makes it a warning', () => {
    const root = new FakeRoot({ ...TIDY, ...STRAY });
    expect([check(root, [2]), check(root, [3])].map((text) => text.slice(0, 4))).toEqual([
      'note',
      'warn',
    ]);
  });

  test("CPUs are written in the kernel's notations", () => {
    expect(formatCpuList([5, 0, 1, 2, 2, 10])).toBe('0-2,5,10');
    expect([[0, 1], [31], [0, 32]].map(formatCpuMask)).toEqual(['3', '80000000', '1,00000001']);
  });
});

describe('relief', () => {
  const kernel = (release: string, runtimeUs: number, fairNs?: number) => ({
    [`${CPU}/online`]: '0-1',
    '/proc/sys/kernel/osrelease': release,
    '/proc/sys/kernel/sched_rt_period_us': '1000000',
    '/proc/sys/kernel/sched_rt_runtime_us': `${runtimeUs}`,
    ...(fairNs !== undefined && {
      '/sys/kernel/debug/sched/fair_server/cpu1/runtime': `${fairNs}`,
    }),
  });

  test.each([
    ['a stock 6.1', kernel('6.1.0', 950_000), OFF, [], /^ok/],
    ['a stock 6.12', kernel('6.12.0', 950_000, 5e7), OFF, [], /^ok/],
    ['a fair server that cannot be read', kernel('6.12.0', -1), OFF, [], /^ok/],
    ['throttling and a poller', kernel('6.1.0', 950_000), OFF, [1], /^note: .*never FIFO/],
    ['no throttling', kernel('6.1.0', -1), OFF, [], /^note: .*CPUs 0-1.*ktimers/],
    ['no throttling and a poller', kernel('6.1.0', -1), OFF, [1], /^warn: .*enabled = true/],
    ['no fair server and a poller', kernel('6.12.0', 950_000, 0), OFF, [1], /^warn: .*CPU 1\./],
    ['on', kernel('6.1.0', -1), on(), [1], /^ok: On, with up to 1% of CPUs 0-1/],
    ['on for no CPU', kernel('6.1.0', -1), on({ leaveAloneCpus: [1] }, [1, 9]), [], /^warn/],
  ])('%s', (_, files, settings, pollingCpus, words) => {
    expect(told(checkRelief(new FakeRoot(files).path, settings, pollingCpus))).toMatch(words);
  });

  test('replaces stalld', () => {
    const root = new FakeRoot();
    root.addThread(5, { name: 'stalld' });
    expect(told(...checkTuners(root.path))).toMatch(/^warn: stalld.*\[relief\], which replaces it/);
  });
});

test('what keeps kprio from reading wchan is named', () => {
  const root = new FakeRoot({
    '/proc/self/status': '\nCapBnd:\t0000000000080000',
    '/proc/7/status': '\nCapBnd:\t000000c400800000',
  });
  const check = (settings: Settings, pid?: number) => told(checkWchan(root.path, settings, pid));
  expect(check(OFF)).toMatch(/^note: .*CONFIG_KALLSYMS/);
  root.write('/proc/self/wchan', '0');
  expect(check(OFF)).toMatch(/^note: .*\/bin\/sh/);
  root.write('/bin/sh', '');
  expect(check(on())).toMatch(/^ok/);
  expect(check(on(), 7)).toMatch(/^warn: The daemon is denied CAP_SYS_PTRACE/);
  // /proc can hide the daemon from an ordinary user.
  expect(check(on(), 8)).toMatch(/^note: Not known/);
  root.write('/run/kprio-wchan.sock', '');
  expect(check(on(), 7)).toMatch(/^ok/);
});

test("the daemon's stalls are warnings, with their cure", () => {
  const limits = { ceiling: 99, daemon: { dryRun: false } };
  expect(told(...checkStalls([], limits))).toMatch(/^ok/);
  const stall = sampleStall({ waiters: [sampleWaiter({ name: '\x1b[2J' }), sampleWaiter()] });
  const findings = checkStalls(Array(5).fill(stall), limits);
  expect(told(...findings)).toMatch(
    /^(warn: Stall of 4.2 s.*refresh_vm_stats.*1 more task.*Relief is off.*\n){3}warn: And 2 more/,
  );
  const text = doctorLines({ columns: 80, colour: false }, findings).join('\n');
  expect(text).toMatch(/^([ -~]{0,80}(\n|$))+$/);
});
