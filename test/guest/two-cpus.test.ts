import { describe, expect, it } from 'vitest';
import { onEachKernel } from '../harness/suite';
import { changesDuring } from '../harness/workloads';
import { KTIMERS, reader, virtioIrq } from './fixtures';

const PACED = '--priority 60 --period-us 5000 --count 80';
const PTY = { task: `pty ${PACED}`, hogPriority: 30 };

onEachKernel(['6.1', 'ebpf'], { cpus: 2, disks: [{ mount: '/mnt' }, {}] }, (rig) => {
  describe('no daemon', () => {
    it('pty stalls behind a hog on each CPU', () => rig.expectToStallBehindHog(PTY));
  });

  rig.withDaemon({}, () => {
    it.each([
      { name: 'pty', ...PTY },
      { name: 'timerfd', task: `timerfd ${PACED} --cpu 1`, hogPriority: 30 },
      {
        name: 'fsync',
        task: 'fsync --priority 60 --path /mnt/synced --period-us 20000 --count 25',
        hogPriority: 30,
      },
    ])('$name finishes beside a hog on each CPU', (contest) => rig.expectToOutrunHog(contest));

    it("boosts only the timer thread of the task's own CPU", async () => {
      const changes = await changesDuring(rig.guest, async () => {
        await rig.load('timerfd --priority 60 --period-us 10000 --cpu 1');
        await rig.expectPriority(/^ktimers\/1$/, 60);
      });
      const moved = changes.map(({ name }) => name).filter((name) => KTIMERS.test(name));
      expect(new Set(moved)).toEqual(new Set(['ktimers/1']));
    });

    rig.thenWithPolicy('weighted', () => {
      it('pty finishes beside a hog on each CPU', () => rig.expectToOutrunHog(PTY));

      it('keeps apart two disks that tasks on different CPUs use', async () => {
        await rig.load(`${reader(70, '/dev/vda')} --cpu 0`);
        await rig.load(`${reader(80, '/dev/vdb')} --cpu 1`);
        await rig.expectPriority(await virtioIrq(rig.guest, 'vda'), 70);
        await rig.expectPriority(await virtioIrq(rig.guest, 'vdb'), 80);
      });
    });
  });
});
