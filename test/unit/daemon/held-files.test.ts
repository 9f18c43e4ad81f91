import { spawnSync } from 'node:child_process';
import { existsSync, openSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { flock, Lock, mapShared } from '../../../native-bindings/libc';
import { HeldFiles } from '../../../src/daemon/held-files';
import { FakeRoot } from '../kernel/fake-root';

const BYTES = 8192;

function holding() {
  const dir = new FakeRoot({ '/lock': '', '/state': '\0'.repeat(BYTES - 1) });
  const [lock, path, sparePath] = ['lock', 'state', 'spare'].map((name) => `${dir.path}/${name}`);
  const fd = openSync(lock, 'r');
  flock(fd, Lock.ExclusiveNow);
  const mapped = new Int32Array(mapShared(openSync(path, 'r+'), 0, BYTES, true));
  return {
    files: new HeldFiles({ path: lock, fd }, { path, sparePath, mapped }),
    isLocked: () => spawnSync('flock', ['-n', lock, 'true']).status === 1,
    isInFile: () => readFileSync(path).equals(new Uint8Array(mapped.buffer)),
    ...{ lock, path, sparePath, mapped },
  };
}

test('new files get the lock, what has been stored, and what is stored later', () => {
  const { files, isLocked, isInFile, lock, path, sparePath, mapped } = holding();
  mapped[1] = 11;
  for (const file of [lock, path]) rmSync(file);
  for (const file of [lock, sparePath]) writeFileSync(file, '');
  files.retake();
  mapped[2000] = 22;
  expect([mapped[1], isLocked(), isInFile(), existsSync(sparePath)]).toEqual([
    11,
    true,
    true,
    false,
  ]);
});

test('with no new files, it keeps those that it has', () => {
  const { files, isLocked, isInFile, mapped } = holding();
  files.retake();
  mapped[1] = 11;
  expect([isLocked(), isInFile()]).toEqual([true, true]);
});
