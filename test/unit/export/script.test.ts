/** The exported script, run by each shell against a /proc and a chrt of the test's own. */
import { spawnSync } from 'node:child_process';
import { chmodSync, readdirSync, readFileSync } from 'node:fs';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { planTuning } from '../../../src/cli/export/tuning-plan';
import { tuningScript } from '../../../src/cli/export/tuning-script';
import { lastingName } from '../../../src/protocol/needed';
import { FakeRoot, type FakeThread, KTHREAD } from '../kernel/fake-root';
import { neededThread, sampleNeeds } from './samples';

const RECORD = 'echo "$*" >> calls';
const BUSYBOX_CHRT = `[ "$1" != -R ] || { echo usage >&2; exit 1; }; echo policy; ${RECORD}`;

const scriptFor = (names: string[]): string =>
  tuningScript(
    planTuning(
      sampleNeeds({
        kernel: names[0],
        threads: names.map((name) => neededThread(name)),
        tasks: names.map((name) => ({ name, priority: 30, cpus: null, isHog: true })),
      }),
    ),
  );

describe.each([['/bin/dash'], ['/bin/bash'], ['/bin/busybox', 'sh']])('%s', (shell, ...words) => {
  /** The threads have the pids from 100 on. */
  function run(script: string, threads: FakeThread[], chrt = RECORD) {
    const root = new FakeRoot({
      '/bin/chrt': `#!/bin/sh\n${chrt}`,
      '/tuning': script,
      '/calls': '',
    });
    chmodSync(`${root.path}/bin/chrt`, 0o755);
    threads.forEach((thread, index) => root.addThread(100 + index, { flags: KTHREAD, ...thread }));
    // A process that has ended since the listing.
    root.write('/proc/99/status', '');
    const { status, stdout, stderr } = spawnSync(shell, [...words, 'tuning'], {
      cwd: root.path,
      env: { PATH: `${root.path}/bin`, KPRIO_PROC: `${root.path}/proc` },
      encoding: 'utf8',
    });
    expect(readdirSync(root.path).sort()).toEqual(['bin', 'calls', 'proc', 'tuning']);
    const calls = readFileSync(`${root.path}/calls`, 'utf8').split('\n').filter(Boolean).sort();
    return { status, output: stdout + stderr, calls };
  }
  const raised = (...pids: number[]) => ({
    status: 0,
    output: '',
    calls: pids.map((pid) => `-R -f -p 56 ${pid}`),
  });

  test.each<[string, number, FakeThread[], FakeThread[]]>([
    [
      'irq/24-mmc0',
      0,
      [{ name: 'irq/131-mmc0', priority: 50 }],
      [{ name: 'irq/24-s-mmc0' }, { name: 'irq/24-eth0' }, { name: 'irq/24-mmc01' }],
    ],
    ['irq/24-s-mmc0', 0, [{ name: 'irq/7-s-mmc0' }], [{ name: 'irq/7-mmc0' }]],
    [
      'kworker/1:2',
      0,
      [{ name: 'kworker/1:0-events' }, { name: 'kworker/1:17+wg-crypt:H' }],
      [{ name: 'kworker/1:1H-kblockd', nice: -20 }, { name: 'kworker/11:0' }],
    ],
    ['kworker/0:1H', 0, [{ name: 'kworker/0:0H-kblockd', nice: -20 }], [{ name: 'kworker/0:1' }]],
    [
      'kworker/u4:0',
      0,
      [{ name: 'kworker/u9:3-flush-8:0' }],
      [{ name: 'kworker/u5:0', nice: -20 }, { name: 'kworker/R-writeback' }],
    ],
    ['kworker/u5:0', -20, [{ name: 'kworker/u7:1', nice: -20 }], [{ name: 'kworker/u4:0' }]],
    ['napi/br-0-8193', 0, [{ name: 'napi/br-0-0' }], [{ name: 'napi/br-1-8193' }]],
    ['vhost-812', 0, [{ name: 'vhost-77' }], [{ name: 'kvm-pit/812' }]],
    ['kvm-pit/812', 0, [{ name: 'kvm-pit/77' }], [{ name: 'vhost-812' }]],
    ['ktimers/1', 0, [{ name: 'ktimers/1', priority: 1 }], [{ name: 'ktimers/10' }]],
  ])('%s is found after a reboot, and nothing else is', (name, nice, same, others) => {
    expect(run(scriptFor([lastingName(name, nice)]), [...same, ...others])).toEqual(
      raised(...same.map((_, index) => 100 + index)),
    );
  });

  test("it lowers nothing, and leaves a user's process and a deadline thread alone", () => {
    const others = [{ priority: 56 }, { priority: 90 }, { policy: 6 }, { flags: 0x400100 }];
    const threads = [{}, ...others].map((more) => ({ name: 'spi0', ...more }));
    const posing = { name: `spi0) S 0 0 0 0 0 ${KTHREAD}`, flags: 0 };
    expect(run(scriptFor(['spi0']), [...threads, posing])).toEqual(raised(100));
  });

  test('names stay text', () => {
    const odd = [
      ...["'; >made; '", '$(>made)', '`>made`', 'a\n>made', 'end\n', 'a\\', '\\c', '\\0101', '%s'],
      ...['*', '[a-z]*', 'a) S (b', ' a  b ', '-n', '\x1b[2J', '\u202eé', '\x011', '"', '\r', ''],
    ];
    const unit = fc.constantFrom(...'\'"\\$`()*?[ \n\t;#%01aé');
    const names = [
      ...new Set([...odd, ...fc.sample(fc.string({ unit }), { seed: 1, numRuns: 40 })]),
    ];
    const script = scriptFor(names);
    expect(script.replaceAll('\n', '')).not.toMatch(/[\p{Cc}\p{Cf}]/u);
    const threads = [...names, 'bystander', 'end'].map((name) => ({ name }));
    expect(run(script, threads)).toEqual(raised(...names.map((_, index) => 100 + index)));
    expect(run(script, []).output.replaceAll('\n', '')).toMatch(/^[ -~]+$/);
  });

  test("it does without -R where chrt is BusyBox's", () => {
    expect(run(scriptFor(['spi0']), [{ name: 'spi0' }], BUSYBOX_CHRT)).toEqual({
      ...raised(),
      calls: ['-f -p 56 100'],
    });
  });

  test('it names a thread that is not there, and goes on', () => {
    expect(run(scriptFor(['irq/*-ttyS2', 'spi0']), [{ name: 'spi0' }])).toEqual({
      ...raised(100),
      status: 3,
      output: 'kprio-tuning: no thread is called irq/*-ttyS2 now\n',
    });
  });

  test('a refusal is a failure, but not for a thread that has ended', () => {
    const threads = [{ name: 'spi0' }];
    expect(run(scriptFor(['spi0', 'spi1']), threads, 'echo denied >&2; exit 1')).toMatchObject({
      status: 1,
      output: expect.stringContaining('denied'),
    });
    expect(run(scriptFor(['spi0']), threads, '/bin/rm -rf proc/100; exit 1')).toEqual(raised());
  });

  test('with nothing needed it says so, and does nothing', () => {
    const script = tuningScript(planTuning(sampleNeeds()));
    expect(script).toContain('No kernel thread was needed');
    expect(run(script, [{ name: 'spi0' }])).toEqual(raised());
  });
});
