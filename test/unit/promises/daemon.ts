/** The built service and CLI, with the real engine's tables for a simulated machine. */
import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import type { PolicyName } from '../../../src/protocol/names';
import { PID } from '../engine/simulation';
import { FakeRoot, KTHREAD } from '../kernel/fake-root';
import { BUSY_SETTINGS, busyMachine, TASK } from '../service/busy-machine';
import { FakeReactor } from '../service/fake-reactor';
import { INFO } from '../service/samples';
import { tracefsFiles } from '../tracefs/format-files';

export const THREAD = { boosted: PID.workers[0], unmanaged: PID.migration };

const REDIRECT = pathToFileURL(resolve('test/unit/promises/redirect-proc.mjs'));

/** What the CLI sees of that machine. Doctor finds that kprio can run on it. */
function procAndSys(): FakeRoot {
  const root = new FakeRoot({
    '/proc/self/status': 'Name:\tkprio\nCapEff:\t000001ffffffffff',
    '/proc/sys/kernel/osrelease': '6.1.0-rt',
    '/sys/kernel/realtime': '1',
    ...tracefsFiles(),
  });
  for (const pid of Object.values(THREAD)) root.addThread(pid, { name: 'kthread', flags: KTHREAD });
  for (const tid of Object.values(TASK)) {
    root.addThread(tid, {
      name: 'task',
      ...(tid !== TASK.ordinary && { policy: 1, priority: 60 }),
    });
  }
  return root;
}

export async function startDaemon(
  metrics = 'off',
  policy: PolicyName = BUSY_SETTINGS.policy,
): Promise<FakeReactor & { root: FakeRoot }> {
  const info = { ...INFO, pid: process.pid, feedGaps: ['It cannot see something.'] };
  const reactor = await FakeReactor.ready(metrics, { ...BUSY_SETTINGS, policy }, { info });
  reactor.tables.show(busyMachine());

  const root = procAndSys();
  Object.assign(reactor.env, { NODE_OPTIONS: `--import ${REDIRECT}`, KPRIO_FAKE_ROOT: root.path });
  return Object.assign(reactor, { root });
}
