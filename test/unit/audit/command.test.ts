/** The built command, beside a daemon that is only a socket and a store. */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { expect, onTestFinished, test } from 'vitest';
import { startRecorder } from '../../../src/cli/audit/own-recorder';
import { loadConfiguration } from '../../../src/config/load-config';
import { peekProcStat } from '../../../src/kernel/proc-stat';
import type { Incident } from '../../../src/protocol/incidents';
import { IncidentStore } from '../../../src/service/incidents/store';
import { onLines } from '../../../src/text/lines';
import { FakeRoot } from '../kernel/fake-root';
import { eventually } from '../service/fake-reactor';
import { INFO } from '../service/samples';
import { delay, preempted, recordIn } from './delays';

/** `news` happens just after the first reading. */
async function daemonWith(
  news: Incident[] = [],
  { thresholdUs = 1000, spinners = [] as object[] } = {},
) {
  const root = new FakeRoot();
  const store = recordIn(new IncidentStore(), [preempted({ delayUs: 900_000 })]);
  const daemon = { ...INFO, dryRun: true, version: '1.0.0' };
  const server = createServer((client) =>
    onLines(client, Infinity, (line) => {
      const isStatus = JSON.parse(line).query === 'status';
      const reply = isStatus
        ? { tasks: [], taskCount: 2, spinners }
        : { daemon, thresholdUs, ...store.kept };
      client.end(`${JSON.stringify({ reply })}\n`);
      recordIn(store, news.splice(0));
    }),
  );
  await once(server.listen(`${root.path}/kprio-root.sock`), 'listening');
  onTestFinished(() => void server.close());

  function start(...args: string[]) {
    const env = { ...process.env, KPRIO_RUN_DIR: root.path };
    const cli = spawn(`${process.cwd()}/bin/kprio`, ['audit', ...args], { env, cwd: root.path });
    onTestFinished(() => void cli.kill());
    const output = { stdout: '', stderr: '' };
    cli.stdout.on('data', (chunk) => (output.stdout += chunk));
    cli.stderr.on('data', (chunk) => (output.stderr += chunk));
    const ended = once(cli, 'close').then(([code]) => ({ code, ...output }));
    const listening = () => eventually(() => output.stderr.includes('listening'));
    return { cli, output, ended, listening };
  }
  return { root, server, start, audit: (...args: string[]) => start(...args).ended };
}

test('it reports what happened meanwhile, in each form', async () => {
  const { audit, root } = await daemonWith([delay(), delay()]);
  const { code, stdout } = await audit(
    ...'--duration 0.2s --html a.html --trace a.json'.split(' '),
  );
  expect(code).toBe(0);
  expect(stdout).toMatch(/^kprio would remove all 2 delays\.\n/);
  expect(readFileSync(`${root.path}/a.html`, 'utf8')).toContain('would remove all 2 delays');
  const { traceEvents } = JSON.parse(readFileSync(`${root.path}/a.json`, 'utf8'));
  expect(traceEvents.filter(({ ph }: { ph: string }) => ph === 'X')).toHaveLength(6);
});

test.each([
  ['50ms', 'true', 0],
  ['30ms', 'true', 5],
  ['30ms', 'exit 5', 6],
  ['50ms', 'kill -9 $$', 6],
])('--fail-above %s, with the command "%s", exits with %i', async (limit, script, status) => {
  const { audit } = await daemonWith([delay()]);
  const argv = ['sh', '-c', `echo mine; ${script}`];
  const { code, stdout, stderr } = await audit('--json', '--fail-above', limit, '--', ...argv);
  expect(code).toBe(status);
  expect(JSON.parse(stdout)).toMatchObject({
    schemaVersion: 1,
    endedBy: 'command',
    command: { argv },
  });
  expect(stderr).toContain('mine\n');
});

test.each(['SIGINT', 'SIGTERM'] as const)(
  '%s ends it with its report, and ends the command and its children',
  async (signal) => {
    const { start } = await daemonWith([delay()]);
    const { cli, output, ended } = start(
      '--json',
      '--',
      'sh',
      '-c',
      'sleep 100 & echo child $!; wait',
    );
    const child = Number(await eventually(() => /child (\d+)/.exec(output.stderr)?.[1]));
    cli.kill(signal);
    const { code, stdout } = await ended;
    expect([code, JSON.parse(stdout)]).toMatchObject([
      0,
      { endedBy: 'signal', verdict: 'removes-all' },
    ]);
    expect(peekProcStat(child)?.state ?? 'Z').toBe('Z');
  },
);

test('--duration ends a command, which is no failure', async () => {
  const { code, stdout } = await (
    await daemonWith()
  ).audit(...'--json --duration 100ms -- sleep 100'.split(' '));
  expect([code, JSON.parse(stdout)]).toMatchObject([
    0,
    { endedBy: 'duration', command: { signal: 'SIGTERM' } },
  ]);
});

test('it gives a spinner no clean record', async () => {
  const { audit } = await daemonWith([], { spinners: [{ tid: 5, name: 'ethercat' }] });
  const { stdout } = await audit('--', 'true');
  expect(stdout).toContain('Spinning on input: ethercat.');
  expect(stdout).not.toContain('gain');
});

test('a daemon that goes away makes it fail, with what it has', async () => {
  const { start, server } = await daemonWith();
  const { cli, ended, listening } = start('--json');
  await listening();
  server.close();
  cli.kill('SIGINT');
  const { code, stdout, stderr } = await ended;
  expect([code, JSON.parse(stdout).endedBy]).toEqual([1, 'error']);
  expect(stderr).toContain('the audit is incomplete');
});

test("it says how the daemon's threshold differs, and passes no limit that it cannot check", async () => {
  const { audit } = await daemonWith([delay({ delayUs: 6000 })], { thresholdUs: 5000 });
  const report = async (...args: string[]) =>
    JSON.parse((await audit('--json', ...args, '--', 'true')).stdout);
  expect(await report('--threshold', '10ms')).toMatchObject({
    tasks: [],
    notes: [expect.stringContaining('left out')],
  });
  expect((await report()).notes).toEqual([expect.stringContaining('only delays above 5.0 ms')]);
  expect(await audit('--fail-above', '2ms')).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('cannot check'),
  });
});

test.each([
  ['--duration 60', 2, /us, ms, s, min and h/],
  ['--threshold 50us', 2, /from 100us to 10s/],
  ['--threshold 5ms --fail-above 2ms', 2, /lower --threshold/],
  ['--html a --trace ./a', 2, /same file/],
  ['--html a --trace missing/a', 1, /make its directory/],
  ['--html .', 1, /not a directory/],
  ['--html a -- ./missing', 1, /cannot run ".\/missing"/],
])('%s is refused at once, and leaves no file', async (args, status, message) => {
  const { audit, root } = await daemonWith();
  expect(await audit(...args.split(' '))).toEqual({
    code: status,
    stdout: '',
    stderr: expect.stringMatching(message),
  });
  expect(readdirSync(root.path)).toEqual(['kprio-root.sock']);
});

test('its own recorder has its own configuration, and is cleared away after its last process', async () => {
  const root = new FakeRoot();
  const daemon = `
    trap '(sleep 0.2; mkdir -p "$KPRIO_RUN_DIR/late") & exit' TERM
    echo "$1" > ${root.path}/config
    while :; do sleep 0.05; done`;
  const recorder = startRecorder(250, ['sh', '-c', daemon], `${root.path}/kprio`);
  onTestFinished(async () => void (await recorder.stop()));
  const told = () =>
    existsSync(`${root.path}/config`) && readFileSync(`${root.path}/config`, 'utf8').trim();
  const config = await eventually(told);
  expect(loadConfiguration({ config }).settings.incidents.thresholdUs).toBe(250);
  await recorder.stop();
  expect(readdirSync(root.path)).toEqual(['config']);
});

test('a recorder that cannot start gives its reason, and leaves nothing', async () => {
  const root = new FakeRoot();
  const { ended } = startRecorder(
    1000,
    ['sh', '-c', 'echo "kprio: run as root" >&2'],
    `${root.path}/kprio`,
  );
  expect((await ended).message).toBe('the recorder stopped: run as root');
  expect(readdirSync(root.path)).toEqual([]);
});

test('only the page loads d3', () => {
  const holders = readdirSync('dist').filter(
    (name) => name.endsWith('.js') && readFileSync(`dist/${name}`, 'utf8').includes('d3-scale'),
  );
  expect(holders).toEqual(['audit-page.js']);
});
