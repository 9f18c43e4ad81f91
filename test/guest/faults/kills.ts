/** The daemon dies. Nothing that it did may outlast the next restore or start. */
import { buildSync } from 'esbuild';
import { beforeEach, expect, it } from 'vitest';
import { EngineTables, Kthread } from '../../../generated/rows';
import { Region, startOf } from '../../../src/core/memory/regions';
import { unpack } from '../../../src/protocol/unpack-setting';
import { RowMemory } from '../../../src/rows/row';
import { changedThreads, quote } from '../../harness';
import { LOAD, parseJsonLines } from '../../harness/workloads';
import { IRQ_DEFAULT, KSWAPD } from '../fixtures';
import type { Outcome, ThreadSettings } from './moments';
import { Random } from './random';
import type { Scene } from './scene';

const MOMENTS = 100;
const ROUND_TIMEOUT_MS = 240_000;

/** The periods are longer than a boost lingers, so threads go up and down all the time. */
const CHURN = [
  'direct-read --path /dev/vda --priority 70 --period-us 190000',
  'direct-read --path /dev/vda --priority 20 --period-us 130000',
  'fsync --path /mnt/synced --priority 60 --period-us 230000',
  'pty --priority 80 --period-us 170000',
];

/** The reactor's other children are shells, which soon end. */
const VICTIMS = { reactor: '$reactor', service: '$(pgrep -P $reactor -f service || true)' };

/** Without a `restore`, the next round's daemon starts on what this one has left. */
const CYCLE = [
  { victim: 'reactor', when: 'running', restore: true },
  { victim: 'reactor', when: 'running', restore: false },
  { victim: 'reactor', when: 'starting', restore: false },
  { victim: 'service', when: 'running', restore: false },
  { victim: 'service', when: 'starting', restore: false },
] as const;
const ROUNDS = Number(process.env.KPRIO_KILL_ROUNDS ?? CYCLE.length);
if (!Number.isInteger(ROUNDS) || ROUNDS < 1)
  throw new Error('KPRIO_KILL_ROUNDS must be a whole number above 0.');

/** A killer at 99 then outranks the reactor, so it can also strike in the middle of a change. */
const BELOW_THE_KILLER = '[daemon]\npriority = 98\n';

function killAfter(delayMs: number, reactor: number, victim: string): string {
  const script = `
    reactor=${reactor}
    sleep ${delayMs / 1000}
    until victim=${victim}; [ -n "$victim" ]; do sleep 0.1; done
    kill -KILL $victim`;
  return `exec chrt --fifo 99 bash -ec ${quote(script)}`;
}

function bundleMoments(): string {
  return buildSync({
    entryPoints: ['test/guest/faults/moments.ts'],
    bundle: true,
    minify: true,
    packages: 'external',
    platform: 'node',
    write: false,
  }).outputFiles[0].text;
}

export function killTests(scene: Scene): void {
  const seed = `${scene.kernel} ${scene.feed}`;

  beforeEach(async () => {
    // Neither could be guessed from the thread's kind.
    await scene.chrt(await scene.pidOf(scene.irq), 'rr', 33);
    await scene.chrt(await scene.pidOf(KSWAPD), 'fifo', 7);
    for (const load of CHURN) await scene.spawn(`while ${LOAD} ${load} --seconds 600; do :; done`);
    return async () => scene.chrt(await scene.pidOf(scene.irq), 'fifo', IRQ_DEFAULT);
  });

  it(`recovers every true original from each of ${MOMENTS} random moments under load`, async () => {
    const { guest, originals } = scene;
    await guest.writeFile('/tmp/moments.js', bundleMoments());
    const { pid, job } = await scene.start({ config: BELOW_THE_KILLER });
    const outcomes = JSON.parse(
      await guest.run(
        `NODE_PATH=node_modules exec node /tmp/moments.js ${pid} ${MOMENTS} ${quote(seed)}`,
      ),
    ) as Outcome[];
    const changesIn = (settings: ThreadSettings): string[] =>
      changedThreads(
        originals,
        settings.map(([pid, setting]) => {
          const { name = String(pid), nice = 0 } = originals.find((was) => was.pid === pid) ?? {};
          return { pid, name, ...unpack(setting, nice) };
        }),
      );

    expect(outcomes.map(({ recovered }) => changesIn(recovered))).toEqual(Array(MOMENTS).fill([]));
    expect(new Set(outcomes.map(({ left }) => changesIn(left).join())).size).toBeGreaterThan(4);
    await job.wait();
    await guest.run('exec kprio restore');
    await scene.expectOriginals();
  });

  it(
    `has every true original back after ${ROUNDS} SIGKILLs of either process under load`,
    { timeout: ROUNDS * ROUND_TIMEOUT_MS },
    async () => {
      const { guest, feed } = scene;
      const random = new Random(seed);
      const uptimeMs = async () =>
        Math.round(1000 * parseFloat(await guest.readFile('/proc/uptime')));
      let startMs = 0;

      for (let round = 0; round < ROUNDS; round++) {
        const { victim, when, restore } = CYCLE[round % CYCLE.length];
        const began = await uptimeMs();
        const job =
          when === 'starting'
            ? await scene.spawn(`exec kprio run --feed ${feed}`)
            : (await scene.start({ config: BELOW_THE_KILLER })).job;
        if (when === 'running') startMs = (await uptimeMs()) - began;
        const delayMs = random.between(0, when === 'starting' ? startMs : 700);
        const what = `round ${round}: the ${victim}, ${when}, after ${delayMs} ms`;
        await guest.run(killAfter(delayMs, job.pid, VICTIMS[victim]));
        const { code, stderr } = await job.wait();

        if (victim === 'service') {
          expect({ code, stderr }, what).toEqual({
            code: 1,
            stderr: expect.stringMatching(/service process/),
          });
        } else if (when === 'running') {
          expect(await scene.changes(), what).not.toEqual([]);
        }
        if (restore) await guest.run('exec kprio restore');
        if (restore || victim === 'service') {
          await scene.expectOriginals(what);
          expect(await guest.run('ls /sys/kernel/tracing/instances'), what).toBe('');
        }
      }
    },
  );

  it('puts everything back after a trap, and logs the function that trapped', async () => {
    // The service writes the log, and outlives the reactor and so the job's own output.
    const log = '/tmp/trap.log';
    const { pid, job } = await scene.start({ prefix: `> >(tee ${log})` });
    await scene.expectPriority(/^irq_work\/0$/, 99);
    // Each pointer in the first kernel thread's row then leads out of the core's memory.
    const offset = new EngineTables(new RowMemory({})).threads.address - startOf(Region.Engine);
    await scene.guest.run(`
      row=$((16#$(grep -m 1 kprio-engine /proc/${pid}/maps | cut -d - -f 1) + ${offset}))
      head -c ${Kthread.bytes} /dev/zero | tr '\\0' '\\177' |
        dd of=/proc/${pid}/mem oflag=seek_bytes seek=$row conv=notrunc status=none
      kill -HUP ${pid} || true`);
    const { code, stderr } = await job.wait();
    expect({ code, stderr }).toEqual({ code: 1, stderr: expect.stringContaining('RuntimeError') });
    await expect
      .poll(async () => parseJsonLines(await scene.guest.readFile(log)))
      .toContainEqual(
        expect.objectContaining({
          msg: expect.stringContaining('the real-time core has trapped'),
          function: expect.stringMatching(/^src\/core\/[\w/-]+\/\w+/),
        }),
      );
    await scene.expectOriginals();
  });
}
