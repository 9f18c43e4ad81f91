/** Builds are told apart by their commit, and later ones sort later. */
import { readFileSync } from 'node:fs';
import { expect, test, vi } from 'vitest';
import { version } from '../../../package.json';
import { debianVersion, describeSource } from '../../../scripts/lib/source.mjs';
import { hostShell } from '../../harness/host';
import { FakeRoot } from '../kernel/fake-root';
import { startDaemon } from '../promises/daemon';
import { freePort } from '../service/fake-reactor';

test('-V, the JSON and the metrics name the commit, and `version` stays bare', async () => {
  const commit = readFileSync('dist/commit', 'utf8').trim();
  const address = `127.0.0.1:${await freePort()}`;
  const daemon = await startDaemon(address);
  const { stdout } = await daemon.kprio('-V');
  expect(stdout).toBe(`${version}+${commit}\n`);
  // Semantic Versioning's own grammar.
  expect(stdout).toMatch(/^\d+\.\d+\.\d+(-[\w.-]+)?\+[\da-z]+(\.[\da-z]+)*\n$/);
  const status = JSON.parse((await daemon.kprio('status', '--json')).stdout);
  expect(status.daemon).toMatchObject({ version, commit });
  const response = await vi.waitFor(() => fetch(`http://${address}/metrics`), 20_000);
  expect(await response.text()).toContain(`build_info{version="${version}",commit="${commit}",`);
});

/** A repository with the files that say which commit a tree is. */
async function repository() {
  const { path } = new FakeRoot();
  await hostShell('cp --parents .gitattributes packaging/archived-commit "$1"', path);
  const shell = (script: string) => hostShell(`cd "$1"; ${script}`, path);
  await shell('git init -q; echo 1 > file; git add -A');
  const commitAt = async (seconds: number): Promise<string> => {
    const identity = '-c user.name=test -c user.email=test@localhost';
    await shell(`GIT_COMMITTER_DATE='${seconds} +0000' git ${identity} commit -qm a --allow-empty`);
    return (await shell('git rev-parse HEAD')).slice(0, 7);
  };
  return { path, shell, commitAt };
}

test('a checkout, an archive and a bare copy each say what they know', async () => {
  const { path, shell, commitAt } = await repository();
  const commit = await commitAt(1_700_000_000);
  const time = new Date(1_700_000_000_000);
  // Both lie within a repository that is not theirs.
  await shell('mkdir archive copy; git archive HEAD | tar -xC archive; cp -r packaging copy');
  expect(describeSource(path)).toEqual({ commit, time, count: 1 });
  expect(describeSource(`${path}/archive`)).toMatchObject({ commit, time });
  expect(describeSource(`${path}/copy`).commit).toBe('unknown');
  await shell('echo 2 > file');
  expect(describeSource(path).commit).toBe(`${commit}.dirty`);
});

test('dpkg sorts each build after the one before', async () => {
  const { path, shell, commitAt } = await repository();
  const versions = ['0.1.0'];
  const build = (release: string) => versions.push(debianVersion(release, describeSource(path)));
  await commitAt(1_700_000_000);
  build('0.2.0-rc.1');
  // As after a rebase. The hashes are in no order.
  for (let commits = 0; commits < 10; commits++) {
    await commitAt(1_700_000_000);
    build('0.2.0');
  }
  await commitAt(1_700_000_001);
  await shell('git clone -q --depth 1 "file://$PWD" shallow');
  versions.push(debianVersion('0.2.0', describeSource(`${path}/shallow`)));
  await shell('echo 2 > file');
  build('0.2.0');
  await shell('git checkout -q file');
  build('0.2.1');
  const misplaced = await hostShell(
    'while (($# > 1)); do dpkg --compare-versions "$1" lt "$2" 2>&1 || echo "$1 $2"; shift; done',
    ...versions,
  );
  expect(misplaced).toBe('');
});
