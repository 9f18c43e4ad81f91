import { expect, test } from 'vitest';
import { loadConfiguration } from '../../../src/config/load-config';
import { unmatchedPatterns } from '../../../src/config/unmatched';
import { FakeRoot, KTHREAD, WORKER } from '../kernel/fake-root';

function machine(): FakeRoot {
  const root = new FakeRoot();
  ['kthreadd', 'irq/9-acpi', 'irq/45-can0', 'irq/46-eth0', 'jbd2/vda-8'].forEach((name, index) =>
    root.addThread(2 + index, { name, flags: KTHREAD }),
  );
  root.addThread(20, { name: 'kworker/u4:1-events_unbound', flags: WORKER });
  const cgroup = '0::/robot.slice/motor-control.service';
  root.addThread(100, { name: 'motord', threadCount: 2, cgroup });
  root.addThread(101, { name: 'servo-loop', tgid: 100, cgroup });
  root.addThread(200, { name: 'jackd', cgroup: '1:name=systemd:/audio.slice\n0::/' });
  root.addThread(300, { name: '\x1b[2Jwipe' });
  return root;
}

function warnings(text: string, root = machine()): string[] {
  root.write('/kprio.toml', text);
  const { settings } = loadConfiguration({ config: `${root.path}/kprio.toml` });
  return unmatchedPatterns(settings, root.path);
}

const rule = (name: string): string => `[[threads]]\nname = "${name}"\ncap = 5\n`;

test('patterns that match give no warning, even where the task is not real-time yet', () => {
  const tasks = `[tasks.include]
    names = ["servo-*", "jack?"]
    units = ["motor-control", "audio.slice"]
    cgroups = ["/robot.slice", "/", "*/motor-*"]\n`;
  expect(warnings(tasks + ['irq/*-can0', 'jbd2*', 'kworker/u4:1'].map(rule).join(''))).toEqual([]);
});

test('a warning names the key, the pattern and the nearest name', () => {
  expect(warnings(rule('irq/*-cna0') + rule('jbd2.*') + rule('jbd2.*'))).toEqual([
    '[[threads]] name "irq/*-cna0" matches no kernel thread now; the nearest is "irq/45-can0"',
    '[[threads]] name "jbd2.*" matches no kernel thread now (only * and ? are special in a pattern); the nearest is "jbd2/vda-8"',
  ]);
});

test('the patterns of a threshold are checked too', () => {
  expect(
    warnings(
      '[[thresholds]]\nnames = ["sevro-loop"]\nunits = ["motor-control"]\nthreshold_us = 200',
    ),
  ).toEqual(['[[thresholds]] names "sevro-loop" matches no task now; the nearest is "servo-loop"']);
});

test.each([
  [rule('IRQ/*-ETH0'), 'irq/46-eth0'],
  [rule('jbd2'), 'jbd2/vda-8'],
  [rule('can0'), 'irq/45-can0'],
  // The daemon knows a worker without the suffix that ps shows.
  [rule('kworker/*-events_unbound'), 'kworker/u4:1'],
  ['tasks.include.names = ["sevro-loop"]', 'servo-loop'],
  ['tasks.ignore.names = ["jakcd"]', 'jackd'],
  ['tasks.ignore.names = ["wipe"]', '\\x1b[2Jwipe'],
  ['tasks.include.units = ["motor-contol"]', 'motor-control.service'],
  ['tasks.include.units = ["audio"]', 'audio.slice'],
  ['tasks.ignore.cgroups = ["/robots.slice"]', '/robot.slice'],
  ['tasks.ignore.cgroups = ["/motor-control.service"]', '/robot.slice/motor-control.service'],
])('%j is nearest to %j', (text, name) => {
  expect(warnings(text).map((warning) => warning.split('; the nearest is ')[1])).toEqual([
    `"${name}"`,
  ]);
});

test('a rule never matches a task, nor a task pattern a kernel thread', () => {
  expect(warnings(`tasks.include.names = ["kthreadd"]\n${rule('jackd')}`)).toHaveLength(2);
});

test('where /proc hides threads, no pattern is said to match nothing', () => {
  expect(warnings(rule('jbd2*'), new FakeRoot())).toEqual([expect.stringContaining('not checked')]);
  expect(warnings('', new FakeRoot())).toEqual([]);
});

test('each of very many gets its warning, but the search for names is bounded', () => {
  const rules = Array.from({ length: 256 }, (_, index) => rule(`${index}${'x'.repeat(200)}`));
  const hasName = warnings(rules.join('')).map((warning) => warning.includes('the nearest'));
  expect([hasName.length, hasName[0], hasName[255]]).toEqual([256, true, false]);
});
