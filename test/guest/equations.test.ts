/** Each class of the paper, with the values that its equations give. */
import { afterEach, describe, expect, it } from 'vitest';
import { onEachKernel, type Rig } from '../harness/suite';
import { changesDuring } from '../harness/workloads';
import {
  dirtier,
  echoer,
  IRQ_DEFAULT,
  KSOFTIRQD,
  KSWAPD,
  NO_PERIODIC_WRITEBACK,
  reader,
  RELEASE_MS,
  SLOW_DISK,
  UNBOUND_WORKERS,
  virtioIrq,
  WRITEBACK_RESCUER,
} from './fixtures';

const IO_CASES = [
  { tasks: [40], gives: 40 },
  { tasks: [70], gives: 70 },
  { tasks: [70, 40], gives: 66 },
  { tasks: [90, 10, 10], gives: 44 },
];

const FLUSH_CASES = [
  { name: '{60}', dirtiers: [dirtier(60, 1)], gives: 48 },
  { name: '{60, 60, 60, 20}', dirtiers: [dirtier(60, 3), dirtier(20, 1)], gives: 40 },
];

const WORKER_CASES = [
  { tasks: [60], gives: 48 },
  { tasks: [60, 20], gives: 32 },
];

function irqTests(rig: Rig): void {
  it.each(IO_CASES)('$tasks gives $gives, then the default', async (row) => {
    const irq = await virtioIrq(rig.guest, 'vdb');
    for (const priority of row.tasks) await rig.load(reader(priority, '/dev/vdb'));
    await rig.expectPriority(irq, row.gives);
    await rig.expectPriority(KSOFTIRQD, row.gives);
    await rig.stopJobs();
    await rig.expectPriority(irq, IRQ_DEFAULT);
    await rig.expectPriority(KSOFTIRQD, 0);
  });

  it('[50, 40] gives 50, and 40 again when the first leaves', async () => {
    const irq = await virtioIrq(rig.guest, 'vdb');
    await rig.load(reader(40, '/dev/vdb'));
    const higher = await rig.load(reader(50, '/dev/vdb'));
    await rig.expectPriority(KSOFTIRQD, 50);
    await rig.expectPriority(irq, 50);
    await higher.stop();
    await rig.expectPriority(irq, 40);
  });

  it('leaves alone a disk that only an ordinary task uses', async () => {
    const used = await virtioIrq(rig.guest, 'vdb');
    const other = await virtioIrq(rig.guest, 'vdc');
    const changes = await changesDuring(rig.guest, async () => {
      await rig.load('direct-read --path /dev/vdc --period-us 10000');
      await rig.load(reader(70, '/dev/vdb'));
      await rig.expectPriority(used, 70);
    });
    expect(changes.filter(({ name }) => used.test(name))).not.toEqual([]);
    expect(changes.filter(({ name }) => other.test(name))).toEqual([]);
  });
}

function flushTests(rig: Rig): void {
  afterEach(() => rig.guest.run('sync -f /mnt'));

  it.each(FLUSH_CASES)('$name gives $gives until the files are written back', async (row) => {
    for (const load of row.dirtiers) await rig.load(load);
    await rig.expectPriority(WRITEBACK_RESCUER, row.gives);
    await rig.expectPriority(UNBOUND_WORKERS, row.gives);
    await rig.guest.run('sync -f /mnt');
    await rig.expectPriority(WRITEBACK_RESCUER, 0, RELEASE_MS);
    await rig.expectPriority(UNBOUND_WORKERS, 0, RELEASE_MS);
  });

  it('drops the entries of deleted files', async () => {
    const high = await rig.load(dirtier(60, 3));
    const low = await rig.load(dirtier(20, 1));
    await rig.guest.run(`rm /mnt/dirty-${high.pid}-[01]`);
    await rig.expectPriority(WRITEBACK_RESCUER, 32, RELEASE_MS);
    await rig.guest.run(`rm /mnt/dirty-${high.pid}-2`);
    await rig.expectPriority(WRITEBACK_RESCUER, 16, RELEASE_MS);
    await rig.guest.run(`rm /mnt/dirty-${low.pid}-0`);
    await rig.expectPriority(WRITEBACK_RESCUER, 0, RELEASE_MS);
  });

  it('drops the entries of a task that exits', async () => {
    const high = await rig.load(dirtier(60, 3));
    await rig.load(dirtier(20, 1));
    await rig.expectPriority(WRITEBACK_RESCUER, 40);
    await high.stop();
    await rig.expectPriority(WRITEBACK_RESCUER, 16, RELEASE_MS);
  });
}

function workerTests(rig: Rig): void {
  it.each(WORKER_CASES)('$tasks gives $gives, then the default', async (row) => {
    for (const priority of row.tasks) await rig.load(echoer(priority));
    await rig.expectPriority(UNBOUND_WORKERS, row.gives);
    await rig.stopJobs();
    await rig.expectPriority(UNBOUND_WORKERS, 0, RELEASE_MS);
  });
}

function kswapdTests(rig: Rig): void {
  async function lruKb(): Promise<number> {
    const lists = (await rig.guest.readFile('/proc/meminfo')).matchAll(
      /^(?:Active|Inactive): +(\d+)/gm,
    );
    return [...lists].reduce((sum, [, kb]) => sum + Number(kb), 0);
  }

  it('follows the tasks, and the page cache that they read', async () => {
    // As much again as the LRU lists hold makes the ratio 0.5. The reader maps none of it.
    const fileKb = await lruKb();
    await rig.guest.run(`truncate -s ${fileKb}K /mnt/cached; rm -f /tmp/hold; mkfifo /tmp/hold`);
    await rig.spawn('exec chrt -f 60 cat /mnt/cached /tmp/hold > /dev/null');
    // This open returns once cat has read the file, and cat then waits for what never comes.
    const holder = await rig.spawn('exec 5> /tmp/hold; echo open; exec sleep 200');
    await expect.poll(async () => (await holder.output()).stdout).toBe('open\n');

    const expectFor = async (mean: number): Promise<void> => {
      const error = async (): Promise<number> =>
        Math.abs((await rig.priorityOf(KSWAPD)) - (0.8 * mean * fileKb) / (await lruKb()));
      await expect.poll(error).toBeLessThan(1.5);
    };
    await expectFor(60); // About 24.
    await rig.load('threads --priority 30');
    await expectFor(45); // About 18.

    await rig.stopJobs();
    await rig.guest.run('rm /mnt/cached');
    await rig.expectPriority(KSWAPD, 0);
  });

  it('is boosted for a task with hardly any pages', async () => {
    await rig.load('threads --priority 60');
    await rig.expectPriority(KSWAPD, 1);
  });
}

function maxTests(rig: Rig): void {
  it('gives irq, softirq and kswapd their highest task, then the default', async () => {
    const irq = await virtioIrq(rig.guest, 'vdb');
    await rig.load(reader(10, '/dev/vdb'));
    await rig.expectPriority(irq, 10);
    await rig.load(reader(90, '/dev/vdb'));
    for (const name of [irq, KSOFTIRQD, KSWAPD]) await rig.expectPriority(name, 90);
    await rig.stopJobs();
    await rig.expectPriority(irq, IRQ_DEFAULT);
    for (const name of [KSOFTIRQD, KSWAPD]) await rig.expectPriority(name, 0);
  });

  it.each([
    { name: 'flush', loads: [dirtier(20, 3), dirtier(60, 1)], threads: WRITEBACK_RESCUER },
    { name: 'worker', loads: [echoer(20), echoer(60)], threads: UNBOUND_WORKERS },
  ])('gives $name its highest task, then the default', async ({ loads, threads }) => {
    for (const load of loads) await rig.load(load);
    await rig.expectPriority(threads, 60);
    await rig.stopJobs();
    await rig.expectPriority(threads, 0);
  });
}

const guest = {
  disks: [{ mount: '/mnt' }, SLOW_DISK, SLOW_DISK],
  memoryMb: 768,
  // On a slow host's clock these loads overrun the tracefs feed, which then forgets dirty files.
  icount: true,
  setUp: NO_PERIODIC_WRITEBACK,
};

onEachKernel(['6.1', 'tracefs'], guest, (rig) => {
  rig.withDaemon({ config: 'policy = "weighted"' }, () => {
    describe('irq and softirq', () => irqTests(rig));
    describe('flush', () => flushTests(rig));
    describe('worker', () => workerTests(rig));
    describe('kswapd', () => kswapdTests(rig));
    rig.thenWithPolicy('max', () => maxTests(rig));
  });
});
