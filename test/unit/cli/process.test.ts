/** What the command's surroundings can and cannot make it do. */
import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, fstatSync, openSync, readdirSync, readFileSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { version } from '../../../package.json';
import { defaultSettings } from '../../../src/protocol/settings';
import type { JsonMessage } from '../../../src/protocol/messages';
import { FakeRoot } from '../kernel/fake-root';
import { envelope, eventually, FakeReactor } from '../service/fake-reactor';
import { INFO } from '../service/samples';

const SIGUSR1_BIT = 1n << 9n;

function hasHandler(pid: number): boolean {
  const caught = /SigCgt:\t(\w+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))?.[1];
  return (BigInt(`0x${caught}`) & SIGUSR1_BIT) !== 0n;
}

test('SIGUSR1 opens no debugger in a command, from the first moment that Node takes it', async () => {
  const { env } = await FakeReactor.ready();
  const top = spawn('bin/kprio', ['top', '--json', '-d', '0.2'], { env });
  onTestFinished(() => void top.kill());
  let stderr = '';
  top.stderr.on('data', (chunk) => (stderr += chunk));
  while (!hasHandler(top.pid as number));
  for (let report = 0; report < 3; report++) {
    top.kill('SIGUSR1');
    await once(top.stdout, 'data');
  }
  expect(stderr).not.toContain('Debugger listening');
});

test('SIGUSR1 opens no debugger in the service', async () => {
  const reactor = await FakeReactor.ready();
  const threads = () => readdirSync(`/proc/${reactor.service.pid}/task`).length;
  const before = threads();
  reactor.service.kill('SIGUSR1');
  reactor.write({ type: 'log', lines: [['info', 'still here', {}]] });
  await eventually(() => reactor.log.includes('still here'));
  // The debugger would have a thread of its own.
  expect(threads()).toBe(before);
});

test('NODE_OPTIONS does not reach a command', () => {
  const env = { ...process.env, NODE_OPTIONS: '--inspect=127.0.0.1:0 --require=/nonexistent' };
  expect(spawnSync('bin/kprio', ['--version'], { env, encoding: 'utf8' })).toMatchObject({
    stdout: `${version}+${readFileSync('dist/commit', 'utf8')}`,
    stderr: '',
  });
});

test('an error has a priority in the journal, and nowhere else', () => {
  const path = `${new FakeRoot().path}/stream`;
  const fd = openSync(path, 'a');
  const { dev, ino } = fstatSync(fd, { bigint: true });
  for (const JOURNAL_STREAM of [`${dev}:${ino}`, `${dev}:${ino + 1n}`]) {
    const env = { ...process.env, JOURNAL_STREAM };
    spawnSync('bin/kprio', ['check-config', '/nonexistent'], { env, stdio: ['ignore', fd, fd] });
  }
  closeSync(fd);
  expect(readFileSync(path, 'utf8')).toMatch(/^<3>kprio: .*\nkprio: .*\n$/);
});

test('the log at a terminal is plain lines', () => {
  const dir = new FakeRoot();
  const settings = { ...defaultSettings(), metrics: 'off' };
  const messages: JsonMessage[] = [
    { type: 'start', flags: {}, settings, info: INFO },
    { type: 'log', lines: [['warn', 'hi', { a: 1 }]] },
  ];
  dir.write('/messages', Buffer.concat(messages.map(envelope)));
  const fds = `3< <(cat '${dir.path}/messages') 4< /dev/null 5< /dev/zero 6< /dev/zero`;
  const service = `exec '${process.execPath}' dist/service.js ${fds}`;
  const env = { ...process.env, SHELL: '/bin/bash', KPRIO_RUN_DIR: dir.path };
  const shown = execFileSync('script', ['-qec', service, '/dev/null'], { env, encoding: 'utf8' });
  // A service that root has started directly also warns that it holds capabilities.
  expect(shown.replace(/^.* problem=capabilities .*\r\n/, '')).toMatch(
    /^\d\d:\d\d:\d\d warn {2}hi a=1\r\n$/,
  );
});

test("the unit and the manual agree on systemd's version", () => {
  const read = (path: string) => readFileSync(path, 'utf8');
  const least = /systemd \d+ or later/.exec(read('systemd/kprio.service'))?.[0];
  expect(read('docs/install.md')).toContain(least);
});
