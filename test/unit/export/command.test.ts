/** The built command, beside the real service. */
import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync, statSync } from 'node:fs';
import { expect, test } from 'vitest';
import { SCRIPT_PATH, UNIT_PATH } from '../../../src/cli/export/tuning-script';
import { FakeRoot } from '../kernel/fake-root';
import { busyMachine } from '../service/busy-machine';
import { FakeReactor } from '../service/fake-reactor';
import { neededThread, sampleNeeds } from './samples';

function withoutDaemon(root: FakeRoot, ...args: string[]) {
  return spawnSync(`${process.cwd()}/bin/kprio`, ['export', ...args], {
    cwd: root.path,
    env: { ...process.env, KPRIO_RUN_DIR: root.path },
    encoding: 'utf8',
  });
}

const audit = (needs: unknown, schemaVersion = 1): string =>
  JSON.stringify({ schemaVersion, verdict: 'no-delays', needs });
const withThread = (more: object): string =>
  audit(sampleNeeds({ threads: [{ ...neededThread('spi0'), ...more }] }));
const pinsIn = (script: string) => script.match(/^pin \d.*/gm);

test('a daemon and an audit of it give the same priorities', async () => {
  const reactor = await FakeReactor.ready();
  expect(await reactor.kprio('export')).toMatchObject({
    code: 0,
    stderr: expect.stringContaining('No kernel thread was needed'),
  });
  reactor.tables.show(busyMachine());
  const { code, stdout, stderr } = await reactor.kprio('export');
  expect({ code, stderr }).toEqual({ code: 0, stderr: '' });
  expect(pinsIn(stdout)).toContain(`pin 30 'kworker/0:*' "$@"`);

  const audited = await reactor.kprio('audit', '--json', '--duration', '100ms');
  const root = new FakeRoot({ '/audit.json': audited.stdout });
  expect(pinsIn(withoutDaemon(root, 'audit.json').stdout)).toEqual(pinsIn(stdout));
});

test('--install writes the script, and a unit that systemd accepts', () => {
  const root = new FakeRoot({ '/audit.json': withThread({}), [SCRIPT_PATH]: 'older' });
  const { stdout } = withoutDaemon(root, 'audit.json', '--install', root.path, '--json');
  const { script, unit, files, threads } = JSON.parse(stdout);
  expect(threads).toEqual([{ name: 'spi0', priority: 56, defaultPriority: 0, payers: [] }]);
  expect(files).toEqual([root.path + SCRIPT_PATH, root.path + UNIT_PATH]);
  expect(files.map((path: string) => readFileSync(path, 'utf8'))).toEqual([script, unit]);
  expect(statSync(files[0]).mode & 0o777).toBe(0o755);

  root.write('/moved.service', unit.replace(`ExecStart=${SCRIPT_PATH}`, `ExecStart=${files[0]}`));
  expect(
    spawnSync('systemd-analyze', ['verify', `${root.path}/moved.service`], { encoding: 'utf8' }),
  ).toMatchObject({ status: 0, stderr: expect.not.stringContaining('moved.service') });
});

test.each([
  ['', [], 3, 'the daemon is not running; start it and run the application, or name a file'],
  ['', ['none'], 1, 'none: cannot be read (ENOENT)'],
  ['kprio would', ['file'], 1, 'is not JSON'],
  ['null', ['file'], 1, "is not an audit's report"],
  [audit(sampleNeeds(), 2), ['file'], 1, 'another version'],
  [audit(null), ['file'], 1, 'did not say which threads'],
  [withThread({ priority: '1; >made' }), ['file'], 1, 'needs.threads is damaged'],
  [withThread({ priority: 100 }), ['file'], 1, 'needs.threads is damaged'],
  [audit({ ...sampleNeeds(), tasks: [null] }), ['file'], 1, 'needs.tasks is damaged'],
  [withThread({}), ['file', '--install', 'none'], 1, 'a directory that exists'],
])('bad input %# is refused in one line', (text, args, status, message) => {
  const root = new FakeRoot({ '/file': text });
  const result = withoutDaemon(root, ...args);
  expect(result).toMatchObject({ status, stdout: '', stderr: expect.stringContaining(message) });
  expect(result.stderr).toMatch(/^kprio: .*\n$/);
  expect(existsSync(`${root.path}/none`)).toBe(false);
});
