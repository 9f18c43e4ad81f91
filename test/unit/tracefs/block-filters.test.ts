/** What the kernel makes of the filters for block records. */
import { describe, expect, it, vi } from 'vitest';
import { readValue } from '../../../src/kernel/files';
import { FilterTexts } from '../../../src/kernel/trace-filters';
import { passes } from './filter-language';

vi.mock('../../../src/kernel/files');

const DAEMON = 90;
const NO_PIDS = { mutedPids: Int32Array.of(0), uncoveredPids: Int32Array.of(0) };
const DEVICES = [
  [251, 2 ** 20 - 1],
  [252, 0],
  [252, 7],
  [253, 0],
];

describe.each(['block/block_bio_queue', 'block/block_bio_complete'] as const)('%s', (path) => {
  function passingMajors(procDevices: string): number[] {
    vi.mocked(readValue).mockReturnValue(procDevices);
    const filter = new FilterTexts(DAEMON, NO_PIDS, 0, []).of(path);
    return DEVICES.filter(([major, minor]) =>
      passes(filter, { dev: major * 2 ** 20 + minor, common_pid: 1000 }),
    ).map(([major]) => major);
  }

  it('leaves out zram, and no other device', () => {
    expect(passingMajors('Block devices:\n  8 sd\n252 zram\n253 virtblk')).toEqual([251, 253]);
  });

  it('leaves out no device on a kernel without zram', () => {
    expect(passingMajors('Block devices:\n  8 sd\n252 virtblk')).toEqual([251, 252, 252, 253]);
  });
});
