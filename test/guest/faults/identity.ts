/** Whose thread is it, and whose setting? Reused pids, misleading names and other tools. */
import { expect, it } from 'vitest';
import type { StatusReport } from '../../../src/cli/status-report';
import { kernelThreads, quote } from '../../harness';
import { Limit } from '../../harness/rig';
import { changesDuring } from '../../harness/workloads';
import { IRQ_DEFAULT, KSWAPD, reader, UNBOUND_WORKERS, virtioIrq } from '../fixtures';
import { askStatus } from '../reports';
import { settingOf } from './observe';
import type { Scene } from './scene';

const DRIVER = '/sys/bus/virtio/drivers/virtio_blk';
const LOOKALIKES = [
  'kswapd0',
  'kworker/u2:9',
  'kworker/0:9H',
  'ksoftirqd/0',
  'irq_work/0',
  'kthreadd',
];
const AWKWARD = [
  'a) S 2 (b',
  'two\nlines',
  '\x1b[2J\x1b]0;x\x07',
  '"\\ pid=2 prio=1',
  'x-2 [000] 1.0:',
];

interface Doomed {
  pid: number;
  device: string;
}

/** Boosts a spare disk's IRQ thread to 70 from an original of RR 33. */
async function boostSpare(scene: Scene, disk: string): Promise<Doomed> {
  const irq = await virtioIrq(scene.guest, disk);
  const pid = await scene.pidOf(irq);
  await scene.chrt(pid, 'rr', 33);
  await scene.boost(70, `/dev/${disk}`, irq, Limit.ScanMs);
  return { pid, device: /virtio\d+/.exec(irq.source)![0] };
}

/** Ends a disk's IRQ thread, and makes its pid the next to be given out. */
const freePid = ({ pid, device }: Doomed): string => `
  echo ${device} > ${DRIVER}/unbind
  while [ -e /proc/${pid} ]; do sleep 0.05; done
  sleep 0.1
  echo ${pid - 1} > /proc/sys/kernel/ns_last_pid`;

/**
 * Halts the daemon in the middle of two boosts, and gives the two pids to a process and to another
 * kernel thread. Both get the very value of the old boost, and must still have it after `proceed`.
 */
async function reusePids(
  scene: Scene,
  signal: string,
  proceed: () => Promise<unknown>,
): Promise<void> {
  const { guest } = scene;
  const forUser = await boostSpare(scene, 'vdb');
  const forKernel = await boostSpare(scene, 'vdc');
  await guest.run(`kill -s ${signal} ${scene.daemon.pid}`);
  // A killed daemon has its lock until the kernel has removed its hooks.
  if (signal === 'SIGKILL')
    await guest.run(
      `while grep -qs '^State:.[^Z]' /proc/${scene.daemon.pid}/task/*/status; do nap 0.01; done`,
    );
  await scene.stopJobs();
  await guest.run(`
    ${freePid(forKernel)}
    echo ${forKernel.device} > ${DRIVER}/bind
    ${freePid(forUser)}
    sleep 1000 &
    [ $! = ${forUser.pid} ]
    chrt --fifo -p 70 $!
    echo ${forUser.device} > ${DRIVER}/bind`);
  expect((await kernelThreads(guest)).map(({ pid }) => pid)).toContain(forKernel.pid);
  await scene.chrt(forKernel.pid, 'fifo', 70);

  try {
    await proceed();
    for (const { pid } of [forUser, forKernel])
      expect(await settingOf(guest, pid)).toBe('SCHED_FIFO 70');
  } finally {
    await guest.run(`kill ${forUser.pid}`);
  }
}

export function identityTests(scene: Scene): void {
  it('leaves lookalikes alone, and reads and prints awkward names safely', async () => {
    const { guest } = scene;
    const lookalike = (name: string) =>
      scene.load(`cyclic --period-us 500000 --name ${quote(name)}`);
    const awkward = (name: string) =>
      scene.load(
        `direct-read --priority 70 --path /dev/vda --period-us 40000 --name ${quote(name)}`,
      );
    // The daemon finds the earlier ones in /proc, and hears of the later ones from its feed.
    const lookalikes = await Promise.all(LOOKALIKES.map(lookalike));
    const readers = await Promise.all(AWKWARD.map(awkward));
    const daemon = await scene.share(() =>
      scene.start({ policy: 'max', config: 'log_level = "debug"' }),
    );
    lookalikes.push(...(await Promise.all(LOOKALIKES.map(lookalike))));
    readers.push(...(await Promise.all(AWKWARD.map(awkward))));
    await scene.load('pty --priority 60 --period-us 40000');
    await scene.expectPriority(UNBOUND_WORKERS, 60);
    await scene.expectPriority(KSWAPD, 70);

    let threads: StatusReport['threads'] = [];
    const namesInR = async () => {
      ({ threads } = await askStatus(guest));
      const { sets } = threads.find(({ name }) => scene.irq.test(name))!;
      return Object.fromEntries(
        sets.flatMap(({ tasks }) => tasks.map(({ tid, name }) => [tid, name])),
      );
    };
    const expected = readers.map(({ pid }, index) => [pid, AWKWARD[index % AWKWARD.length]]);
    await scene.clock.within(Limit.SettleMs, async () =>
      expect(await namesInR()).toMatchObject(Object.fromEntries(expected)),
    );
    const managed = threads.map(({ pid }) => pid);
    const pids = lookalikes.map(({ pid }) => pid);
    expect(managed.filter((pid) => pids.includes(pid))).toEqual([]);
    expect(await guest.run(`ps -o cls= -p ${pids.join()}`)).toBe(' TS\n'.repeat(pids.length));

    const printed = await guest.run(
      `kprio status; kprio explain ${readers[1].pid}; kprio explain ${readers[2].pid}`,
    );
    expect(printed).toContain('two\\x0alines');
    expect(printed).toContain('\\x1b[2J');
    expect((printed + (await daemon.job.output()).stdout).replaceAll('\n', '')).not.toMatch(
      /\p{Cc}/u,
    );
    await scene.expectToDrain();
  });

  it('gives nothing to the heirs of pids that are reused while it lags behind', async () => {
    const { pid } = await scene.share();
    await reusePids(scene, 'SIGSTOP', async () => {
      await scene.guest.run(`kill -CONT ${pid}`);
      await scene.boost(77);
      // Long enough for every old boost to have been taken back.
      await scene.expectRelease();
    });
    await scene.expectToDrain();
  });

  it('takes a change from outside for the new default, even during a boost', async () => {
    const { guest, irq } = scene;
    const pid = await scene.pidOf(irq);
    await scene.share();
    for (const priority of [45, 60]) {
      // The first change comes at rest, and the second during a boost.
      if (priority === 45) await scene.chrt(pid, 'rr', priority);
      await scene.boost(70);
      if (priority === 60) await scene.chrt(pid, 'rr', priority);
      await scene.expectToDrain();
    }

    await scene.boost(70);
    const changes = await changesDuring(guest, async () => {
      await scene.chrt(pid, 'fifo', 85);
      await scene.load(reader(75, '/dev/vda'));
      await scene.clock.timed('nap 1.5');
    });
    expect(changes.filter((change) => change.pid === pid)).toMatchObject([{ priority: 85 }]);
    await scene.boost(90);
    await scene.stop();
    await scene.chrt(pid, 'fifo', IRQ_DEFAULT);
  });

  it('restores neither a reused pid nor a thread that was changed after a kill', async () => {
    const pid = await scene.pidOf(scene.irq);
    await scene.start();
    await scene.boost(70);
    await reusePids(scene, 'SIGKILL', async () => {
      await scene.chrt(pid, 'rr', 61);
      await scene.guest.run('exec kprio restore');
    });
    await scene.expectOriginals();
    await scene.chrt(pid, 'fifo', IRQ_DEFAULT);
  });
}
