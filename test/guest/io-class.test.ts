/** Boosted writeback holds other people's reads back no more than on stock, and not after the stop. */
import { expect, it } from 'vitest';
import { startDaemon } from '../harness';
import { isMatrixChosen } from '../harness/matrix';
import type { Rig } from '../harness/rig';
import { inGuest } from '../harness/suite';
import { LOAD, parseJsonLines } from '../harness/workloads';
import { KTIMERS } from './fixtures';

const SECONDS = isMatrixChosen() ? 20 : 6;
/** null_blk runs on the guest's clock. It takes one request of up to 64 kB at a time, for this long. */
const REQUEST_MS = 10;
/** A read that is held back waits for a whole burst of writes. The schedulers vary by less than half of one. */
const BURST_MS = 300;

const SLOW_FLASH = `
  modprobe bfq
  modprobe null_blk gb=1 memory_backed=1 irqmode=2 hw_queue_depth=1 max_sectors=128 completion_nsec=${REQUEST_MS * 1e6}
  echo 1000000 > /proc/sys/vm/dirty_background_bytes`;

/** BFQ lets reads pass a real-time queue of writes here, so its class shows only in a probe. Linux 6.1 cannot name the field. */
const PROBE_BFQ = `
  cd /sys/kernel/tracing
  echo 'p:bfq_busy bfq_add_bfqq_busy class=bfqq->ioprio_class' >> dynamic_events
  echo 'comm ~ "kworker*"' > events/kprobes/bfq_busy/filter
  echo 1 > events/kprobes/bfq_busy/enable`;
const BEST_EFFORT = 2;

interface Reads {
  name: string;
  finished: number;
  p50Us: number;
  maxUs: number;
}

/** A new scheduler has no queues yet. */
const useScheduler = (rig: Rig, name: string): Promise<string> =>
  rig.guest.run(
    `cd /sys/block/nullb0/queue; echo none > scheduler; echo ${name} > scheduler; echo 64 > nr_requests`,
  );

/** A task at 60 writes 4 MB a second beside a hog, while an ordinary task and one at 40 read in turn. */
async function readsBesideWriter(rig: Rig): Promise<Reads[]> {
  const read = `${LOAD} direct-read --path /dev/nullb0 --period-us 103000 --seconds ${SECONDS / 2}`;
  const output = await rig.clock.timed(`
    ${LOAD} hog --priority 30 --busy-us 30000 --nops --seconds ${SECONDS} > /dev/null &
    ${LOAD} write --priority 60 --path /tmp/flash/log --bytes 2000000 --period-us 500000 --file-mb 16 --seconds ${SECONDS} > /dev/null &
    ${read}
    ${read} --priority 40
    wait; sync -f /tmp/flash`);
  const results = parseJsonLines<Reads>(output).filter(({ maxUs }) => maxUs !== undefined);
  return results.map(({ finished, p50Us, maxUs }, index) => ({
    ...{ name: ['ordinary', 'real-time'][index], finished, p50Us, maxUs },
  }));
}

inGuest([['6.12', 'ebpf']], { setUp: SLOW_FLASH }, (rig) => {
  it("holds back nobody's reads under mq-deadline or BFQ, nor after the stop", async () => {
    // The disk's timer stands for an interrupt, which the hog would not hold up.
    await rig.guest.run(`chrt -f -p 50 ${await rig.pidOf(KTIMERS)}`);
    await rig.clock.timed(`
      mkfs.ext4 -q -E lazy_itable_init=0,lazy_journal_init=0,nodiscard -T largefile /dev/nullb0 64m
      mkdir /tmp/flash; mount /dev/nullb0 /tmp/flash`);
    if (rig.kernel !== '6.1') await rig.guest.run(PROBE_BFQ);
    const rows: [scheduler: string, variant: string, Reads[]][] = [];
    const measure = async (variant: string, schedulers = ['bfq', 'mq-deadline']): Promise<void> => {
      for (const scheduler of schedulers) {
        await useScheduler(rig, scheduler);
        rows.push([scheduler, variant, await readsBesideWriter(rig)]);
      }
    };

    await measure('stock');
    const daemon = await startDaemon(rig.guest, { feed: rig.feed });
    if (isMatrixChosen()) await measure('adaptive');
    // Its flushers are boosted whenever the task has dirty files.
    await daemon.reload('policy = "weighted"');
    await measure('weighted', ['mq-deadline', 'bfq']);
    await daemon.stop();
    rows.push(['bfq', 'stopped', await readsBesideWriter(rig)]);

    console.table(
      rows.flatMap(([scheduler, variant, all]) =>
        all.map((one) => ({ scheduler, variant, ...one })),
      ),
    );
    for (const [scheduler, variant, all] of rows) {
      const [, , stock] = rows.find(([name]) => name === scheduler)!;
      expect(all).toHaveLength(2);
      all.forEach(({ name, maxUs }, index) =>
        expect(maxUs, `${scheduler}, ${variant}: the ${name} reader`).toBeLessThan(
          stock[index].maxUs + (BURST_MS / 2) * 1000,
        ),
      );
    }
    if (rig.kernel === '6.1') return;
    const classes = await rig.guest.run('grep -o class=. /sys/kernel/tracing/trace | sort -u');
    expect(classes, "the class of BFQ's queues for writeback").toBe(`class=${BEST_EFFORT}\n`);
  });
});
