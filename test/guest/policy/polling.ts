/** Tasks that poll beside bulk traffic, or spin. Only the eBPF feed can see what they do. */
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import {
  BULK_PORT,
  bulkTraffic,
  type Fixture,
  mirror,
  threadedNapi,
} from '../../../bench/machine/far-end';
import type { Finding } from '../../../src/cli/checks/finding';
import { WATCH_LIFETIME_US } from '../../../src/core/policy/inheritance/inheritance-times';
import { BAR_US } from '../../../src/core/policy/times';
import { isMatrixChosen } from '../../harness/matrix';
import { metric } from '../../harness/metrics';
import { Limit, type Rig } from '../../harness/rig';
import { runTogether } from '../../harness/together';
import { IRQ_DEFAULT } from '../fixtures';
import { explainTask } from '../reports';

const NICS = { from: 'eth0', to: 'eth1' };
const UART = '/dev/ttyS2';
const SECONDS = 0.25;
const REQUESTS = 'udp-ask --to eth1 --priority 80 --wait dontwait';
const SPIN = '--period-us 1000 --retry-us 0';
const FRAMES = `frame-ask --to eth1 --priority 80 ${SPIN}`;
/** The emulated UART takes 0.4 ms to return a byte. The task is its IRQ thread's equal. */
const BYTES = `uart --path ${UART} --priority 50 --busy-us 800 ${SPIN}`;
/** One to show that it spins, and one for each thread on the answer's way. */
const JOBS_TO_LEARN = 4;
/** The emulated cable drops nothing, so what has come in meanwhile is still in front of the first answer. */
const BACKLOG_MS = 40;

const SPINNERS = [
  ['recv on a packet socket', `${FRAMES} --wait dontwait`],
  ['FIONREAD on a UART', `${BYTES} --wait fionread`],
  ['read on a UART', `${BYTES} --wait nonblock`],
];
const MORE_SPINNERS = [
  ['poll on a packet socket', `${FRAMES} --wait poll0`],
  ['FIONREAD on a packet socket', `${FRAMES} --wait fionread`],
  ['recv on a UDP socket', `udp-ask --to eth1 --priority 80 ${SPIN} --wait dontwait`],
  ['poll on a UART', `${BYTES} --wait poll0`],
  ['FIONREAD on a pty', `pty --priority 50 --busy-us 800 ${SPIN} --wait fionread`],
];

export function pollingTests(rig: Rig): void {
  const spins = () => metric(rig.guest, 'kprio_guard_activations_total{guard="spin"}');
  async function fit({ setUp, undo }: Fixture): Promise<void> {
    onTestFinished(async () => void (await rig.guest.run(undo)));
    await rig.guest.run(setUp);
  }
  beforeAll(async () => void (await rig.guest.run(mirror(NICS).setUp)));
  afterAll(async () => void (await rig.guest.run(mirror(NICS).undo)));

  async function expectAnswersBesideBulk(hogDelayUs = 0): Promise<void> {
    const [poller] = await runTogether(rig.guest, SECONDS, [
      `${REQUESTS} --busy-us 5000 --delay-us 30000`,
      `udp-receive --period-us 0 --port ${BULK_PORT}`,
      `hog --nops --priority 60 --delay-us ${hogDelayUs}`,
    ]);
    expect(poller.finished).toBeGreaterThan(poller.released - BACKLOG_MS);
  }

  describe('a task that polls', () => {
    it.each(isMatrixChosen() ? ['its IRQ thread', 'a NAPI thread'] : ['a NAPI thread'])(
      'gets its first answer, and all others, while bulk traffic comes through %s',
      async (thread) => {
        if (thread === 'a NAPI thread') await fit(threadedNapi(NICS));
        await fit(bulkTraffic(NICS));
        await expectAnswersBesideBulk();
      },
    );

    // In about one round of two, the NAPI thread sleeps at the first request, and nothing wakes the IRQ thread again.
    it("gets its answers while the NAPI thread's own waker is starved already", async () => {
      await fit(bulkTraffic(NICS));
      const { setUp, undo } = threadedNapi(NICS);
      for (let round = 0; round < (isMatrixChosen() ? 10 : 3); round++) {
        // The IRQ thread is found to do bulk work, and so may pass no hog for a second.
        await expectAnswersBesideBulk();
        await rig.guest.run(setUp);
        await expectAnswersBesideBulk(25_500).finally(() => rig.guest.run(undo));
      }
    });

    // With this budget, pktgen's thread brings the first answer in about one round of five.
    if (isMatrixChosen())
      it("gets its answers after another thread has finished its NIC's poll", async () => {
        const budget = '/proc/sys/net/core/netdev_budget';
        const usual = (await rig.guest.readFile(budget)).trim();
        await fit({ setUp: `echo 1 > ${budget}`, undo: `echo ${usual} > ${budget}` });
        const { setUp, undo } = bulkTraffic(NICS);
        for (let round = 0; round < 12; round++) {
          await rig.clock.timed(`nap ${BAR_US / 1e6}`);
          await rig.guest.run(setUp);
          await expectAnswersBesideBulk().finally(() => rig.guest.run(undo));
        }
      });

    // By then the thread is no longer watched for the task, so only the request itself can raise it.
    it('gets the answer to a rare request, while bulk traffic comes through its IRQ thread', async () => {
      const { setUp, undo } = bulkTraffic(NICS);
      await fit({ setUp: 'modprobe pktgen', undo });
      const quiet = `(nap ${WATCH_LIFETIME_US / 1e6}; ${setUp}) > /dev/null &`;
      const hogUs = WATCH_LIFETIME_US + 400_000;
      const [poller] = await runTogether(
        { run: (script) => rig.clock.timed(`${quiet}\n${script}`) },
        hogUs / 1e6 + SECONDS / 2,
        [
          `${REQUESTS} --busy-us 90000 --period-us ${hogUs + 30_000}`,
          `udp-receive --period-us 0 --port ${BULK_PORT}`,
          `hog --nops --priority 60 --delay-us ${hogUs}`,
        ],
      );
      expect(poller.finished, JSON.stringify(poller)).toBe(2);
      expect(poller.maxUs / 1000).toBeLessThan(BACKLOG_MS);
    });

    it('has `explain` name its NIC beside bulk traffic', async () => {
      await fit(bulkTraffic(NICS));
      await rig.load(`udp-receive --period-us 0 --port ${BULK_PORT}`);
      const { pid } = await rig.load(`${REQUESTS} --period-us 5000`);
      await rig.clock.within(Limit.ScanMs, async () => {
        const { dependencies } = await explainTask(rig.guest, pid);
        expect(dependencies).toContainEqual(expect.objectContaining({ device: 'eth1' }));
      });
    });

    it('keeps getting a stream through a UART that is too much to count as light', async () => {
      const [poller] = await runTogether(rig.guest, SECONDS, [
        `uart --path ${UART} --priority 60 --wait fionread --bytes 256 --delay-us 20000`,
        'hog --nops --priority 55',
      ]);
      expect(poller.maxUs / 1000, JSON.stringify(poller)).toBeLessThan(Limit.ResponseMs);
    });

    it("does not come to depend on another device's busy thread", async () => {
      // The open creates the other IRQ thread. Its pid shares its low bits with the right thread's.
      const alike = (await rig.pidOf(/^irq\/4-/)) + 16_384;
      await rig.spawn(`
        echo ${alike - 1} > /proc/sys/kernel/ns_last_pid; exec 5<> /dev/ttyS1; exec sleep 300`);
      await rig.expectPriority(/^irq\/3-/, IRQ_DEFAULT);
      const [{ sightings }] = await runTogether(rig.guest, SECONDS, [
        'watch --priority 99 --period-us 4999 --match "irq/[34]-*"',
        `uart --path ${UART} --priority 60 --wait fionread`,
        'uart --path /dev/ttyS1 --bytes 16 --period-us 313',
      ]);
      const last = (line: number) =>
        sightings.findLast(({ name }) => name.startsWith(`irq/${line}-`));
      expect([last(4)?.priority, last(3)?.priority], JSON.stringify(sightings)).toEqual([
        60,
        IRQ_DEFAULT,
      ]);
    });
  });

  describe('a task that spins', () => {
    it.each(isMatrixChosen() ? [...SPINNERS, ...MORE_SPINNERS] : SPINNERS)(
      'on %s gets its answers',
      async (_, spinner) => {
        const [{ released, finished }] = await runTogether(rig.guest, SECONDS / 2, [spinner]);
        expect(finished).toBeGreaterThanOrEqual(released - JOBS_TO_LEARN);
      },
    );

    it('is not taken for one that computes until its answer is due, or that polls memory', async () => {
      await fit(bulkTraffic(NICS));
      const before = await spins();
      const [computer] = await runTogether(rig.guest, SECONDS / 2, [
        'frame-ask --to eth1 --priority 80 --period-us 5000 --busy-us 2000 --op compute',
        'packet-receive --to eth1 --priority 85 --wait ring --retry-us 0 --delay-us 80000',
      ]);
      expect(computer.finished).toBeGreaterThan(0);
      expect(await spins()).toBe(before);
    });

    it('nor for one that asks before each read while it has much to read', async () => {
      const before = await spins();
      const [bytes, packets] = await runTogether(rig.guest, SECONDS / 2, [
        'pty --priority 60 --period-us 10000 --wait poll --bytes 200 --op bytewise',
        'udp-receive --priority 60 --period-us 0 --wait poll0 --retry-us 5000 --count 500',
        'udp-send --priority 70 --from eth0 --to eth1 --period-us 10000 --batch 100',
      ]);
      expect([bytes.finished > 0, packets.finished]).toEqual([true, 500]);
      expect(await spins()).toBe(before);
    });

    it('has the thread one above it, and `explain` names its NIC', async () => {
      const { pid } = await rig.load(`${FRAMES} --wait dontwait --period-us 5000`);
      await rig.clock.within(Limit.ScanMs, async () => {
        const { spins, dependencies, threads } = await explainTask(rig.guest, pid);
        expect(spins).toBe(true);
        expect(dependencies).toContainEqual(expect.objectContaining({ device: 'eth1' }));
        expect(threads).toContainEqual(
          expect.objectContaining({
            guard: 'spin',
            current: expect.objectContaining({ priority: 81 }),
          }),
        );
      });
    });
  });
}

export function spinnerAtCeilingTests(rig: Rig, ceiling: number): void {
  it('tells a task that spins at the ceiling what to change', async () => {
    const spinner = `${BYTES} --wait fionread --period-us 5000 --priority ${ceiling}`;
    const { pid } = await rig.load(spinner);
    await rig.clock.within(Limit.ScanMs, async () => {
      const text = (await rig.guest.run(`exec kprio explain ${pid}`)).replace(/\s+/g, ' ');
      expect(text).toMatch(
        new RegExp(`(held up for as long as|Input had to wait) .* through ${UART}`),
      );
      expect(text).not.toContain('No delay of this task');
      expect(text).toContain(
        `Run the task at ${ceiling - 1} or less, set ceiling = ${ceiling + 1}`,
      );
    });
    expect(await rig.priorityOf(/^irq\/4-/)).toBeLessThanOrEqual(ceiling);
    // With that option its check of Node fails at once, which saves a warm-up.
    const doctor = 'KPRIO_NODE_OPTIONS=--no-such-option exec kprio doctor --json';
    const { findings } = JSON.parse((await rig.guest.exec(doctor)).stdout) as {
      findings: Finding[];
    };
    expect(findings.filter(({ check }) => check === 'spinner')).toMatchObject([
      {
        level: 'warn',
        summary: expect.stringContaining(`(${pid})`),
        fix: expect.stringContaining(`ceiling = ${ceiling + 1}`),
      },
    ]);
  });
}
