import { chmodSync, existsSync, readFileSync } from 'node:fs';
import { expect, onTestFinished, test, vi } from 'vitest';
import { loadConfiguration, loadConfigurationAsync } from '../../../src/config/load-config';
import { Notice } from '../../../src/core/tables/message-terms';
import { FakeRoot } from '../kernel/fake-root';
import { FakeReactor } from './fake-reactor';

function load(text: string, dropIn = '') {
  const { path } = new FakeRoot({ '/kprio.toml': text, '/kprio.d/a.toml': dropIn });
  return loadConfiguration({ config: `${path}/kprio.toml` }).settings;
}

test('users are names or ids, and drop-ins add to them', () => {
  const settings = load(
    'tasks.include.users = ["root", 4000000000]\ntasks.ignore.users = ["1234"]',
    'tasks.include.users = [0, 5]',
  );
  expect(settings.includeTasks.users).toEqual([0, 4_000_000_000, 5]);
  expect(settings.ignoreTasks.users).toEqual([1234]);
});

test.each([
  ['["no-such-user"]', 'a user that exists, not "no-such-user"; create the user first'],
  ['["Root"]', 'did you mean "root"?'],
  ['["ro*"]', 'patterns do not work here'],
  ['["--help"]', "a user's name in quotes"],
  ['["+0"]', "a user's name in quotes"],
  ['[""]', "a user's name in quotes"],
  ['[-1]', 'an id from 0 to 4294967294'],
  ['[4294967295]', 'an id from 0 to 4294967294'],
  ['[1.5]', 'an id from 0'],
  ['"root"', 'put it in [brackets]'],
])('users = %s is refused with the fix', (value, message) => {
  expect(() => load(`[tasks.include]\nusers = ${value}`)).toThrow(message);
});

/** Stands in for a user database that /etc/passwd knows nothing of. */
function withDatabase(script: string, users: string): { root: FakeRoot; config: string } {
  const root = new FakeRoot({
    '/id': `#!/bin/sh\ncd "\${0%/*}"; echo "$2" >> asked; ${script}`,
    '/kprio.toml': `tasks.include.users = ${users}\ntasks.ignore.users = ${users}`,
  });
  chmodSync(`${root.path}/id`, 0o755);
  vi.stubEnv('PATH', `${root.path}:${process.env.PATH}`);
  onTestFinished(() => void vi.unstubAllEnvs());
  return { root, config: `${root.path}/kprio.toml` };
}

test('the database is asked once for each name that /etc/passwd lacks', () => {
  const { root, config } = withDatabase('echo 7000', '["ldap", "root", "ldap", 7000]');
  expect(loadConfiguration({ config }).settings.ignoreTasks.users).toEqual([7000, 0]);
  expect(readFileSync(`${root.path}/asked`, 'utf8')).toBe('ldap\n');
});

test('the service answers while a reload waits for the database', async () => {
  const script = 'until [ -e go ]; do sleep 0.01; done; echo 7000';
  const { root } = withDatabase(script, '[]');
  const reactor = await FakeReactor.ready();
  const reloading = reactor.reload('tasks.include.users = ["ldap"]');
  await vi.waitUntil(() => existsSync(`${root.path}/asked`), { timeout: 10_000 });
  await reactor.scan(Notice.ScanTasks);
  root.write('/go', '');
  const { memory, includedUsers } = (await reloading)!;
  expect([...memory.numbers(Int32Array, includedUsers, 2)]).toEqual([1, 7000]);
});

test('a database that does not answer is named as the cause', async () => {
  const { config } = withDatabase('exec sleep 60', '["a", "b"]');
  await expect(loadConfigurationAsync({ config })).rejects.toThrow(
    /kprio\.toml: tasks\.include\.users .*"a"; the user database gave no answer in 3 s/,
  );
});
