/** `explain` names the device behind a wait, also for a task that only polls it. */
import { expect, it } from 'vitest';
import { Limit, type Rig } from '../harness/rig';
import { LOAD } from '../harness/workloads';
import { explainTask } from './reports';

const UART = '/dev/ttyS2';
const READER = `uart --priority 60 --path ${UART} --period-us 5000`;
const HOG = `${LOAD} hog --relax --nops --priority 30 --seconds 0.2 > /dev/null`;

/** For the policy `adaptive`, in a guest with the spare UART. */
export function explainDeviceTests(rig: Rig): void {
  const expectUartWork = (pid: number, relation: string): Promise<unknown> =>
    rig.clock.within(Limit.ScanMs, async () => {
      const via = expect.objectContaining({ kind: 'work', function: 'flush_to_ldisc' });
      expect((await explainTask(rig.guest, pid)).dependencies).toContainEqual(
        expect.objectContaining({ relation, device: UART, via }),
      );
    });

  it('names the UART that a task blocks on', async () => {
    const { pid } = await rig.load(READER);
    await expectUartWork(pid, 'learned');
    const text = await rig.guest.run(`exec kprio explain ${pid}`);
    expect(text).toMatch(new RegExp(`through ${UART}\\n +via flush_to_ldisc`));
  });

  it('shows the waits of a UART to the task that polls it, and to no other', async () => {
    const bystander = await rig.load('cyclic --priority 60 --period-us 10000');
    const { pid } = await rig.load(`${READER} --wait fionread`);
    await rig.guest.run(HOG);
    // Only the eBPF feed sees the task read what the item has brought.
    await expectUartWork(pid, rig.feed === 'ebpf' ? 'learned' : 'input');
    const { dependencies } = await explainTask(rig.guest, bystander.pid);
    expect(dependencies.filter(({ relation }) => relation === 'input')).toEqual([]);
  });
}
