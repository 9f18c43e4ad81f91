import { spawnSync } from 'node:child_process';
import { constants, existsSync, openSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { coreImports } from '../../../native-bindings/core-imports';
import { addressOf, flock, Lock } from '../../../native-bindings/libc';
import { Region, startOf } from '../../../src/core/memory/regions';
import { Room } from '../../../src/core/tables/setup-terms';
import { StateFormat } from '../../../src/core/tables/state-format';
import type { Libc } from '../core/simulated-libc';
import { TestCore } from '../core/test-core';
import { FakeRoot } from '../kernel/fake-root';

/** Gives the core the real calls for files. Its pointers become this process's on the way. */
function useRealFiles(core: TestCore): void {
  const base = addressOf(core.buffer);
  const at = (pointer: number): number => Number(base) + pointer;
  const address = base + BigInt(startOf(Region.StateFile));
  const real = coreImports({ address, bytes: StateFormat.Bytes }, () => 0);
  const { close, flock, dup3, mapStateFile } = real;
  Object.assign(core.libc, { close, flock, dup3, mapStateFile }, {
    open: (path, flags) => real.open(at(path), flags),
    write: (fd, from, bytes) => real.write(fd, at(from), bytes),
    rename: (from, to) => real.rename(at(from), at(to)),
  } satisfies Partial<Libc>);
}

function holding() {
  const dir = new FakeRoot({ '/lock': '', '/state': '\0'.repeat(StateFormat.Bytes - 1) });
  const paths = ['lock', 'state', 'spare'].map((name) => `${dir.path}/${name}`);
  const [lock, path, sparePath] = paths;
  const core = new TestCore();
  const { setup, heldPaths } = core.setupTables;
  useRealFiles(core);
  [dir.path, ...paths].forEach((one, index) =>
    heldPaths.set(Buffer.from(one), index * Room.PathBytes),
  );
  setup.heldOpenFlags = constants.O_RDWR;
  setup.lockFd = openSync(lock, 'r');
  flock(setup.lockFd, Lock.ExclusiveNow);
  core.libc.mapStateFile(openSync(path, 'r+'), 0);
  const mapped = core.kernel.stateFile;
  return {
    retake: core.exports.retakeFiles,
    isLocked: () => spawnSync('flock', ['-n', lock, 'true']).status === 1,
    isInFile: () => readFileSync(path).equals(mapped),
    ...{ lock, path, sparePath, mapped },
  };
}

test('new files get the lock, what has been stored, and what is stored later', () => {
  const { retake, isLocked, isInFile, lock, path, sparePath, mapped } = holding();
  mapped[1] = 11;
  for (const file of [lock, path]) rmSync(file);
  for (const file of [lock, sparePath]) writeFileSync(file, '');
  retake();
  mapped[100_000] = 22;
  expect([mapped[1], isLocked(), isInFile(), existsSync(sparePath)]).toEqual([
    11,
    true,
    true,
    false,
  ]);
});

test('with no new files, it keeps those that it has', () => {
  const { retake, isLocked, isInFile, mapped } = holding();
  retake();
  mapped[1] = 11;
  expect([isLocked(), isInFile()]).toEqual([true, true]);
});
