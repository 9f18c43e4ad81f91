/** A reader on a stacked disk, whose request stands behind an ordinary process's in the driver. */
import { expect, it, onTestFinished } from 'vitest';
import { ASSIST_AT_LAST_US } from '../../../src/core/policy/starvation/starvation-times';
import { makeCrypt } from '../../harness/equipment';
import { Limit, type Rig } from '../../harness/rig';
import { runTogether } from '../../harness/together';

/** It answers in the guest's time. */
const DISK = '/dev/vdc';
const CRYPT = '/dev/mapper/stacked';
/** Its file is on the SD card, whose interrupt could seem to account for a wait. */
const LOOP = '/dev/loop0';
const SECONDS = 0.5;
const SPINNERS = Array<string>(7).fill('hog --nops');

const reader = (disk: string): string =>
  `direct-read --priority 60 --period-us 9997 --path ${disk}`;
const bulkReaders = (disk: string, count: number, kb: number): string[] =>
  Array<string>(count).fill(`direct-read --period-us 0 --bytes ${kb << 10} --path ${disk}`);

export function stackedDiskTests(rig: Rig): void {
  async function setUpCrypt(): Promise<void> {
    await rig.guest.run(makeCrypt('stacked', DISK));
    onTestFinished(async () => {
      await rig.stopJobs();
      await rig.guest.run('dmsetup remove --noudevsync stacked; dmsetup mknodes');
    });
  }

  it('explains a wait in the queue of dm-crypt, with the disk and the cure', async () => {
    await setUpCrypt();
    const { pid } = await rig.load(reader(CRYPT));
    await runTogether(rig.guest, SECONDS / 4, bulkReaders(CRYPT, 1, 512));
    const text = (await rig.guest.run(`exec kprio explain ${pid}`)).replaceAll('\n', ' ');
    expect(text).toMatch(new RegExp(`queue for ${CRYPT}[,.] .*no_read_workqueue and no_write_`));
    expect(text.includes('The order of that queue is at fault')).toBe(rig.feed === 'ebpf');
  });

  // With tracefs, a worker keeps its boost until the next read, and no record tells of a wait in loop.
  if (rig.feed !== 'ebpf') return;
  it("takes others' decryption past ordinary processes for a reader, and not past a loop", async () => {
    await setUpCrypt();
    const loads = [reader(CRYPT), ...bulkReaders(CRYPT, 1, 512)];
    const [alone] = await runTogether(rig.guest, SECONDS / 2, loads);
    const [loop, beside] = await runTogether(rig.guest, SECONDS, [
      'compute --priority 20 --period-us 2900 --busy-us 200',
      ...loads,
      ...SPINNERS,
    ]);
    expect(alone.maxUs / 1000, 'the bulk work').toBeGreaterThan(Limit.ResponseMs);
    // An equal share of the CPU would make it at least four times as long.
    expect(beside.maxUs).toBeLessThan(2.5 * alone.maxUs);
    expect(loop.maxUs / 1000, 'the loop').toBeLessThan(Limit.ResponseMs);
  });

  it("takes a loop device's worker past a hog, although others have called it", async () => {
    const [read] = await runTogether(rig.guest, SECONDS, [
      reader(LOOP),
      ...bulkReaders(LOOP, 3, 4096),
      'hog --nops --priority 30 --period-us 100000 --busy-us 70000 --delay-us 30000',
    ]);
    expect(read.maxUs).toBeLessThan(ASSIST_AT_LAST_US);
  });
}
