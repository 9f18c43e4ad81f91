/** A real-time task on the first CPU, beside a poller on the second. */
import { expect } from 'vitest';
import { NULL_DISK } from '../../bench/machine/null-disk';
import type { TasksExplanation } from '../../src/cli/explain-report';
import { isMatrixChosen } from '../harness/matrix';
import type { Rig } from '../harness/rig';
import { runTogether } from '../harness/together';

const SECONDS = 1.2;
const SPIN = '--nops --relax';

/** A task echoes on CPU 0. One job above its worker's boost lasts 40 ms, and then a hog begins below. */
export async function expectHelpBesidePoller(rig: Rig, jobPriority: number): Promise<void> {
  const [, , , { finished, released }] = await runTogether(rig.guest, SECONDS, [
    `hog --priority 90 --cpu 1 ${SPIN}`,
    // By then the poller has lasted for long enough to make a boost on its own CPU futile.
    `hog --priority ${jobPriority} --cpu 0 ${SPIN} --delay-us 400000 --period-us 10000000 --busy-us 40000`,
    `hog --priority 30 --cpu 0 ${SPIN} --delay-us 430000`,
    'pty --priority 60 --cpu 0 --period-us 5000',
  ]);
  // Those behind that job are lost. With no help after it, two thirds would be.
  expect(finished / released).toBeGreaterThanOrEqual(0.95);
}

/** A hang lasts as long as the poller. */
const HANG_US = 100_000;

/** Timers complete the disk's requests, and kblockd dispatches them on either CPU in turn. */
export async function expectReadsBesidePoller(rig: Rig): Promise<void> {
  const { guest, feed } = rig;
  const settings = Object.entries(NULL_DISK.settings).map(([path, to]) => `echo ${to} > ${path}`);
  await guest.run([`modprobe ${NULL_DISK.module.join(' ')}`, ...settings].join('\n'));
  const reads = `direct-read --priority 60 --cpu 0 --path ${NULL_DISK.path} --bytes 262144`;
  const [, { finished, released, maxUs }] = await runTogether(guest, SECONDS, [
    `hog --priority 50 --cpu 1 ${SPIN}`,
    `${reads} --period-us 20000 --delay-us 20000`,
  ]);
  expect(finished / released).toBeGreaterThanOrEqual(0.95);
  expect(maxUs).toBeLessThan(HANG_US);
  if (feed !== 'ebpf') return;

  // With no poller nothing starves, so only the chain can raise the thread.
  const { pid } = await rig.load(`${reads} --period-us 5000`);
  await rig.expectPriority(/^ktimers\/1$/, 60);
  if (!isMatrixChosen()) return;
  const { tasks } = JSON.parse(await guest.run(`kprio explain --json ${pid}`)) as TasksExplanation;
  expect(tasks[0].dependencies.map(({ device }) => device)).toContain(NULL_DISK.path);
}
