/** A kernel that really refuses SCHED_FIFO, and the two ways out that kprio's message names. */
import { afterAll, beforeAll, expect, it } from 'vitest';
import { echoer, UNBOUND_WORKERS } from '../guest/fixtures';
import { askStatus } from '../guest/reports';
import { changedThreads, kernelThreads, startDaemon } from '../harness';
import type { Rig } from '../harness/rig';
import { WORKER_PRIORITY } from '../packaging/boosting';
import { askDoctor } from './vendor-doctor';

const GROUP = '/sys/fs/cgroup/limited';
const IN_GROUP = `sh -c 'echo $$ > ${GROUP}/cgroup.procs && exec "$@"' sh`;
const SYSCTL = 'kernel.sched_rt_runtime_us=-1';

export function cgroupTests(rig: Rig): void {
  /** The feed is left to kprio. */
  async function expectBoostAndRestore(prefix: string): Promise<void> {
    const { guest } = rig;
    const before = await kernelThreads(guest);
    const daemon = await startDaemon(guest, { policy: 'weighted', prefix });
    try {
      await rig.load(echoer(60));
      await rig.expectPriority(UNBOUND_WORKERS, WORKER_PRIORITY);
      expect((await askStatus(guest)).daemon).toMatchObject({ feed: 'tracefs', problems: [] });
      expect(await guest.run(`chrt -p ${daemon.pid}`)).toContain('SCHED_FIFO');
    } finally {
      expect.soft((await daemon.stop()).code).toBe(0);
    }
    expect(changedThreads(before, await kernelThreads(guest))).toEqual([]);
  }

  beforeAll(async () => {
    await rig.guest.run(`mkdir ${GROUP}; echo +cpu > /sys/fs/cgroup/cgroup.subtree_control`);
    const { stderr } = await rig.guest.exec(`exec ${IN_GROUP} chrt -f 1 true`);
    expect(stderr, 'the kernel itself refuses').toContain('Operation not permitted');
  });
  afterAll(() => rig.guest.run('echo -cpu > /sys/fs/cgroup/cgroup.subtree_control'));

  it('is refused in one line, with nothing changed', async () => {
    const { guest } = rig;
    const before = await kernelThreads(guest);
    const { code, stderr } = await guest.exec(`exec ${IN_GROUP} timeout 300 kprio run`);
    expect(stderr).toMatch(/^kprio: .*RT_GROUP_SCHED.*\n$/);
    expect(stderr).toContain(SYSCTL);
    expect(stderr).toContain('root cgroup');
    expect(code).toBe(1);
    expect(changedThreads(before, await kernelThreads(guest))).toEqual([]);
    const left = await guest.run(
      'shopt -s nullglob; echo /sys/kernel/tracing/instances/* /run/kprio/*',
    );
    expect(left.trim()).toBe('');
  });

  it('is named by doctor', async () => {
    const { code, findings } = await askDoctor(rig.guest, IN_GROUP);
    expect(findings.filter(({ level }) => level === 'fail')).toMatchObject([
      { check: 'rt_group_sched', fix: expect.stringContaining(SYSCTL) },
    ]);
    expect(code).toBe(1);
  });

  it('does not hinder a start in the root cgroup', () => expectBoostAndRestore(''));

  it('is mended by the sysctl', async () => {
    await rig.guest.run(`sysctl ${SYSCTL}`);
    expect((await askDoctor(rig.guest, IN_GROUP)).code).toBe(0);
    await expectBoostAndRestore(IN_GROUP);
  });
}
