import { resolve } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { unpackNode } from '../../scripts/lib/node-runtime.mjs';
import { bootGuest, selectedFeeds, selectedKernels, type Guest } from '../harness';
import { useScratchDir } from '../packaging/artifacts';
import { boostAndRestore } from '../packaging/boosting';

const MAJORS = [20, 22, 24];

const scratch = useScratchDir();
let guest: Guest;

beforeAll(async () => {
  for (const major of MAJORS) unpackNode(major, 'x64', `${scratch.path}/${major}`);
  guest = await bootGuest({ kernel: selectedKernels().at(-1), memoryMb: 1024 });
});
afterAll(() => guest?.stop());

describe.each(MAJORS)('Node %i', (major) => {
  test.each(selectedFeeds())('boosts and restores with %s', async (feed) => {
    const bin = `${scratch.path}/${major}/bin`;
    const installation = { path: `${bin}:${resolve('bin')}`, load: 'dist/kprio-load-x64', feed };
    expect(await boostAndRestore(guest, installation)).toEqual({ feed, program: `${bin}/node` });
  });
});
