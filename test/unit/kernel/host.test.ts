import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { hasFairServer } from '../../../src/kernel/fair-server';
import * as host from '../../../src/kernel/host';
import { procGroup } from '../../../src/kernel/mounts';
import { FakeRoot } from './fake-root';

test.each([
  ['#1 SMP PREEMPT_RT Debian 6.1.153-1 (2025-09-20)', true],
  ['#1 SMP PREEMPT RT', true],
  ['#1 SMP PREEMPT_DYNAMIC Debian 6.1.112-1', false],
])('the kernel %s', (version, preemptRt) => {
  expect(host.isPreemptRt(new FakeRoot({ '/proc/sys/kernel/version': version }).path)).toBe(
    preemptRt,
  );
});

test.each([
  ['6.6.0', { '/sys/kernel/debug/sched/fair_server/cpu0/runtime': '0' }, true],
  ['6.12.0', { '/sys/kernel/debug/sched/features': '' }, false],
  ['6.6.0', { '/sys/kernel/btf/vmlinux': 'rq\0fair_server\0' }, true],
  ['6.12.0', { '/sys/kernel/btf/vmlinux': 'rq\0' }, false],
  ['6.6.0', { '/proc/kallsyms': '0 T fair_server_init' }, true],
  ['6.12.0', { '/proc/kallsyms': '0 T schedule' }, false],
  ['6.12.0', {}, true],
])('the fair server of a %s with %j', (release, files, has) => {
  const { path } = new FakeRoot({ '/proc/sys/kernel/osrelease': release, ...files });
  expect(hasFairServer(path)).toBe(has);
});

test('BTF and the boot id', () => {
  const { path } = new FakeRoot({
    '/sys/kernel/btf/vmlinux': '',
    '/proc/sys/kernel/random/boot_id': 'ab-12',
  });
  expect([host.hasBtf(path), host.hasBtf(new FakeRoot().path)]).toEqual([true, false]);
  expect(host.bootId(path)).toBe('ab-12');
});

test('only effective capabilities count, those above bit 31 too', () => {
  const { path } = new FakeRoot({
    '/proc/self/status': 'Name:\tx\nCapPrm:\t000001ffffffffff\nCapEff:\t0000008000800000',
  });
  const names = ['CAP_SYS_NICE', 'CAP_BPF', 'CAP_PERFMON', 'CAP_SYS_ADMIN'] as const;
  expect(names.map((name) => host.hasCapability(name, path))).toEqual([true, true, false, false]);
});

test.each([
  [4026531836, 4026531837, true],
  [4026532200, 4026531837, false],
  [4026531836, 4026532200, false],
])('PID namespace %i and user namespace %i', (pid, user, initial) => {
  const root = new FakeRoot({ '/proc/self/status': '' });
  root.link('/proc/self/ns/pid', `pid:[${pid}]`);
  root.link('/proc/self/ns/user', `user:[${user}]`);
  expect(host.inInitialNamespaces(root.path)).toBe(initial);
});

test.each([
  ['monotonic           0         0\nboottime            0         0', false],
  ['monotonic      172800         0\nboottime            0         0', true],
  ['monotonic           0         0\nboottime           -1 500000000', true],
  ['monotonic           0         1\nboottime            0         0', true],
  // Linux 5.6 gives each clock by its number.
  ['1 0 0\n7 0 0', false],
  ['', false],
])('a time namespace with the offsets %j', (offsets, isShifted) => {
  const { path } = new FakeRoot({ '/proc/self/timens_offsets': offsets });
  expect(host.hasShiftedClocks(path)).toBe(isShifted);
});

describe('RT_GROUP_SCHED', () => {
  const REFUSING = {
    '/proc/sys/kernel/sched_rt_runtime_us': '950000',
    '/proc/sys/kernel/osrelease': '6.18.0',
    '/boot/config-6.18.0': `${'# padding\n'.repeat(1000)}CONFIG_RT_GROUP_SCHED=y`,
    '/proc/self/cgroup': '0::/system.slice/kprio.service',
    '/sys/fs/cgroup/cgroup.subtree_control': 'cpu memory',
  };
  const withSymbols = (...names: string[]): Record<string, string> => ({
    '/boot/config-6.18.0': '',
    '/proc/kallsyms': [...names, '_etext'].map((name) => `00000000 T ${name}\n`).join(''),
  });
  const SWITCHABLE = withSymbols('sched_group_set_rt_runtime', 'setup_rt_group_sched');
  const V1 = { '/proc/self/cgroup': '3:cpu,cpuacct:/a' };
  const DISABLED = {
    '/boot/config-6.18.0': 'CONFIG_RT_GROUP_SCHED=y\nCONFIG_RT_GROUP_SCHED_DEFAULT_DISABLED=y',
  };

  test.each([
    ['a group under the cpu controller', {}, true],
    ['the root group', { '/proc/self/cgroup': '0::/' }, false],
    ['no cpu controller', { '/sys/fs/cgroup/cgroup.subtree_control': 'cpuset' }, false],
    ['throttling off', { '/proc/sys/kernel/sched_rt_runtime_us': '-1' }, false],
    ['not built in', { '/boot/config-6.18.0': '# CONFIG_RT_GROUP_SCHED is not set' }, false],
    ['turned off at boot', { '/proc/cmdline': 'quiet rt_group_sched=0' }, false],
    ['off by default', DISABLED, false],
    ['turned on at boot', { ...DISABLED, '/proc/cmdline': 'rt_group_sched=1' }, true],
    ['no configuration, but its function', withSymbols('sched_group_set_rt_runtime'), true],
    ['no configuration, and no such function', withSymbols('sched_group_set_shares'), false],
    ['no configuration, and an unknown default', SWITCHABLE, null],
    ['neither configuration nor functions', { '/boot/config-6.18.0': '' }, null],
    ['v1 with a budget that cannot be read', V1, null],
    [
      'no configuration, and on at boot',
      { ...SWITCHABLE, '/proc/cmdline': 'rt_group_sched=1' },
      true,
    ],
    ['v1 with no budget', { ...V1, '/sys/fs/cgroup/cpu/a/cpu.rt_runtime_us': '0' }, true],
    ['v1 with a budget', { ...V1, '/sys/fs/cgroup/cpu/a/cpu.rt_runtime_us': '1000' }, false],
  ])('%s', (_, files, refuses) => {
    expect(host.rtGroupRefusesFifo(new FakeRoot({ ...REFUSING, ...files }).path)).toBe(refuses);
  });

  test('the running configuration is read from /proc where it can be', () => {
    const root = new FakeRoot({ ...REFUSING, '/boot/config-6.18.0': '' });
    root.write('/proc/config.gz', gzipSync('CONFIG_RT_GROUP_SCHED=y\n'));
    expect(host.rtGroupRefusesFifo(root.path)).toBe(true);
  });
});

test('a capability in any one thread counts', () => {
  const status = (permitted: string) => `Name:\tx\nCapInh:\t0000\nCapPrm:\t${permitted}`;
  const root = new FakeRoot({ '/proc/self/task/1/status': status('0000') });
  expect(host.holdsAnyCapability(root.path)).toBe(false);
  root.write('/proc/self/task/2/status', status('0800'));
  expect(host.holdsAnyCapability(root.path)).toBe(true);
});

test.each([
  ['rw,gid=26,hidepid=invisible', 26],
  ['rw', null],
])('the group that sees all of a /proc mounted with %s', (options, group) => {
  const mounts = `22 1 0:5 / /proc rw shared:5 - proc proc ${options}\n23 1 0:6 / /dev/pts rw - devpts devpts gid=5`;
  expect(procGroup(new FakeRoot({ '/proc/self/mountinfo': mounts }).path)).toBe(group);
});
