import { readFileSync } from 'node:fs';
import { Command } from 'commander';
import { expect, test } from 'vitest';
import { registerRun } from '../../../src/cli/run';
import { GUARDS, RELATIONS } from '../../../src/protocol/names';
import { RELIEF_STATES, WAIT_KINDS } from '../../../src/protocol/stalls';
import { SETTINGS_SCHEMA } from '../../../src/config/schema';
import { PID, Simulation } from '../engine/simulation';
import { FakeReactor } from '../service/fake-reactor';

const COMMANDS = [
  'run',
  'status',
  'top',
  'incidents',
  'explain',
  'doctor',
  'check-config',
  'reload',
  'restore',
  'bench',
];
const manual = readFileSync('man/kprio.8', 'utf8').replaceAll('\\-', '-');

test.each(COMMANDS)(
  'the help of %s fits 80 columns, and the man page has its options',
  async (name) => {
    const { code, stdout } = await new FakeReactor().kprio(name, '--help');
    expect([code, stdout]).toEqual([0, expect.stringMatching(/^(.{0,80}\n)+$/)]);
    // For the benchmark's many options, the man page points to the help.
    const options = name === 'bench' ? [] : (stdout.match(/--[a-z-]+/g) ?? []);
    for (const option of options) expect(manual).toContain(option);
  },
);

test('every key, relation and guard is documented', () => {
  const [cli, configuration] = ['cli', 'configuration'].map((page) =>
    readFileSync(`docs/${page}.md`, 'utf8'),
  );
  for (const term of [...RELATIONS, ...GUARDS, ...WAIT_KINDS, ...RELIEF_STATES])
    expect(cli).toContain(`\`${term}\``);
  for (const key of SETTINGS_SCHEMA.keys()) {
    expect(configuration).toContain(key.replace(/^(weights|classes|tasks\.\w+)\..*/, '$1'));
  }
});

test.each([
  [['run', '--dry-run', '--policy', 'most'], 'adaptive, weighted, max'],
  [['run', '--dry-run', '--metrics', '11947'], 'HOST:PORT'],
  [['incidents', '--since', '\x1b[2J'], "'\\x1b[2J' is invalid. It must be a time"],
  [['incidents', '--since', 'today', '--until', 'yesterday'], 'not be later than --until'],
  [['incidents', '--task', ''], 'the name or the id'],
  [['explain', '0'], 'the name or the id'],
  [['check-config', 'a.toml', '--config', 'b.toml'], 'two files'],
  [['top', '--delay', '0'], 'from 0.2'],
])('%j is a usage error', async (args, message) => {
  const { code, stderr } = await new FakeReactor().kprio(...args);
  expect([code, stderr]).toEqual([2, expect.stringMatching(/^kprio: .*\n$/)]);
  expect(stderr).toContain(message);
});

test('check-config prints the settings, or one line', async () => {
  const reactor = new FakeReactor();
  const file = `${reactor.dir.path}/kprio.toml`;
  reactor.dir.write('/kprio.toml', 'daemon.priority = 80');
  expect((await reactor.kprio('check-config', file)).stdout).toContain('\nceiling = 79\n');
  expect((await reactor.kprio('check-config', file)).stdout).toContain(
    '[relief]\nenabled = false\n',
  );
  const report = JSON.parse((await reactor.kprio('check-config', file, '--json')).stdout);
  expect(report).toMatchObject({
    schemaVersion: 1,
    valid: true,
    files: [file],
    settings: { ceiling: 79 },
  });

  reactor.dir.write('/kprio.toml', '"\\u001b" = 1');
  const { code, stdout, stderr } = await reactor.kprio('check-config', file, '--json');
  expect([code, JSON.parse(stdout).valid]).toEqual([1, false]);
  expect(stderr).toMatch(/^kprio: \S+kprio\.toml: unknown key \\x1b; .*\n$/);
});

test('check-config takes --config too, and warns of what matches nothing', async () => {
  const reactor = new FakeReactor();
  const file = `${reactor.dir.path}/kprio.toml`;
  reactor.dir.write('/kprio.toml', 'ceiling = "80"\n[[threads]]\nname = "no-such.*"\ncap = 5');
  const { code, stdout, stderr } = await reactor.kprio('check-config', '--config', file);
  expect([code, stdout]).toEqual([0, expect.stringContaining('\nceiling = 80\n')]);
  const report = JSON.parse((await reactor.kprio('check-config', file, '--json')).stdout);
  expect(report).toMatchObject({ valid: true, warnings: [expect.any(String)] });
  expect(stderr).toMatch(/^kprio: warning: .*(matches no kernel thread|not checked).*\n$/);
});

test('flags take keywords in any letter case', () => {
  const flags = ['--policy', 'Weighted', '--feed', 'eBPF', '--metrics', 'OFF'];
  const command = new Command();
  registerRun(command);
  const [run] = command.commands;
  run.parseOptions(flags);
  expect(run.opts()).toEqual({ policy: 'weighted', feed: 'ebpf', metrics: 'off' });
});

test('top --json prints the status report, one line for each update', async () => {
  const machine = new Simulation({ policy: 'max' });
  machine.kernel.taskNames.set(100, 'audio');
  machine.setPriority(100, 60);
  machine.queueWork(100, 0, 1);
  machine.queueWork(100, 1, 2);
  machine.pass(0);
  const reactor = await FakeReactor.ready('off', { policy: 'max' });
  reactor.tables.show(machine);
  const { stdout } = await reactor.kprio('top', '--json', '--active', '-n', '2', '-d', '0.2');
  const reports = stdout
    .trimEnd()
    .split('\n')
    .map((line) => JSON.parse(line));
  expect(reports).toHaveLength(2);
  expect(reports[1]).toMatchObject({ schemaVersion: 1, state: 'ready', daemon: { feed: 'ebpf' } });
  expect(reports[1].stalls).toEqual([]);
  expect(reports[1].threads.map(({ pid }: { pid: number }) => pid)).toEqual([
    ...PID.workers,
    PID.kswapd,
    PID.irqWork,
  ]);
  expect(reports[1].threads[0].sets[0].tasks).toMatchObject([
    { tid: 100, name: 'audio', relation: 'work' },
  ]);
});
