/** `kprio restart`, and the time after a crash, with no service manager. One daemon's line of successors. */
import { beforeAll, expect, it } from 'vitest';
import { Limit } from '../../harness/rig';
import { LOAD } from '../../harness/workloads';
import { echoesDuring } from '../echoes';
import { echoer, IRQ_DEFAULT, KSWAPD, UNBOUND_WORKERS } from '../fixtures';
import { delay, incidentsOf } from '../kept-incidents';
import { askStatus } from '../reports';
import type { Scene } from './scene';

const CONFIG = '/etc/kprio/kprio.toml';
const SCRAPE = `exec 5<>/dev/tcp/127.0.0.1/11947; printf 'GET /metrics HTTP/1.0\\r\\n\\r\\n' >&5; cat <&5`;
const untilGone = (pid: number): string => `while [ -e /proc/${pid}/exe ]; do nap 0.05; done`;

export function restartTests(scene: Scene): void {
  // An earlier test has given it another original.
  beforeAll(async () => scene.chrt(await scene.pidOf(KSWAPD), 'other', 0));

  it(
    'hands over beside a hog with no late echo, goes on after a failure, and still restores',
    { timeout: 1_200_000 },
    async () => {
      const { guest, feed } = scene;
      await scene.chrt(await scene.pidOf(scene.irq), 'rr', 33);
      const first = await scene.start({ config: '[[threads]]\nname = "kswapd0"\nidle = 9' });
      const daemonPid = async () => (await askStatus(guest)).daemon.pid;
      await delay(guest, LOAD, 'victim');
      const incidents = await incidentsOf(guest, 'victim');
      expect(incidents).not.toEqual([]);

      const failed = await guest.exec(`
      cp ${CONFIG} /tmp/good; echo 'no_such_key = 1' >> ${CONFIG}
      kprio restart; code=$?; cp /tmp/good ${CONFIG}; exit $code`);
      expect(failed).toMatchObject({
        code: 1,
        stderr: expect.stringMatching(/goes on.*no_such_key/),
      });
      const killed = await guest.exec(`
      kprio restart & until file=$(compgen -G '/run/kprio/state.*[0-9]'); do nap 0.1; done
      kill -KILL \${file##*.}; wait $!`);
      expect(killed).toMatchObject({ code: 1, stderr: expect.stringMatching(/goes on.*killed/) });
      expect(await daemonPid()).toBe(first.pid);

      for (const percent of [60, 90]) {
        const old = await daemonPid();
        const echoes = await echoesDuring(
          guest,
          LOAD,
          percent,
          `kprio restart; (${SCRAPE}) | grep ^kprio_`,
        );
        console.log(`kprio restart with ${feed}, beside ${percent}%:`, echoes);
        expect.soft(echoes.worstMs).toBeLessThanOrEqual(Limit.ResponseMs);
        expect(await daemonPid()).not.toBe(old);
        expect(await incidentsOf(guest, 'victim')).toEqual(incidents);
        await guest.run(untilGone(old));
      }

      const { code, stderr } = await first.job.wait();
      expect({ code, stderr }).toEqual({ code: 0, stderr: '' });
      const last = await daemonPid();
      expect((await askStatus(guest)).daemon.problems).toEqual([]);
      await scene.boost(70);
      await guest.run(`kill ${last}; ${untilGone(last)}`);
      await scene.expectOriginals();
      await scene.clock.within(Limit.ScanMs, async () =>
        expect(
          await guest.run("ls /sys/kernel/tracing/instances; pgrep -l 'kprio(-service)?$' || true"),
        ).toBe(''),
      );
      await scene.chrt(await scene.pidOf(scene.irq), 'fifo', IRQ_DEFAULT);
    },
  );

  it('keeps only what is safe after a kill, once, and a start adopts that', async () => {
    const { guest } = scene;
    const killUnderLoad = async (): Promise<void> => {
      await scene.expectPriority(UNBOUND_WORKERS, 60);
      await scene.expectPriority(KSWAPD, 60);
      await scene.daemon.stop('SIGKILL');
      await guest.run('exec kprio restore --keep-safe');
    };
    await scene.load(echoer(60));
    await scene.start({ policy: 'max' });
    await scene.boost(20);
    await killUnderLoad();
    await scene.expectPriority(scene.irq, IRQ_DEFAULT);
    await scene.expectPriority(KSWAPD, 0);
    await scene.expectPriority(UNBOUND_WORKERS, 60);

    await scene.start({ policy: 'max' });
    await killUnderLoad();
    await guest.run('exec kprio restore --keep-safe');
    await scene.expectOriginals();
  });

  it('applies a rule with idle before it opens its feed, and undoes that if it cannot start', async () => {
    const { guest, feed } = scene;
    await guest.writeFile(CONFIG, '[[threads]]\nname = "kswapd0"\nidle = 9');
    const kswapd = await scene.pidOf(KSWAPD);
    const job = await scene.spawn(`exec kprio run --feed ${feed}`);
    const children = await guest.run(`
      until [[ $(chrt -p ${kswapd}) == *FIFO* ]]; do nap 0.02; done
      pgrep -P ${job.pid} -f service || true`);
    expect(children, 'the service, which follows the feed').toBe('');
    await job.stop('SIGTERM');
    await scene.expectOriginals();
  });
}
