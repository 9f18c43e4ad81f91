/** Debian's rtirq and the rules imported from its file, on one machine. */
import { afterAll, beforeAll, expect, test } from 'vitest';
import { fetchRtirq } from '../../bench/host/guest-bench';
import { bootGuest, changedThreads, kernelThreads, selectedKernels, startDaemon } from '../harness';
import type { Guest } from '../harness';
import { Run, shown, SUDO } from './manual';

const SETTINGS = `
export RTIRQ_NAME_LIST="snd usb" # the desk
RTIRQ_NAME_LIST="$RTIRQ_NAME_LIST virtio absent i8042"
RTIRQ_NAME_LIST+=" rtc nvme"
RTIRQ_PRIO_HIGH=99
RTIRQ_PRIO_DECR=\${STEP:-7}
RTIRQ_PRIO_LOW=58
SITE=$(echo lab)
`;
const WITH_HIGH_LIST = `
RTIRQ_NAME_LIST="nvme"
RTIRQ_PRIO_HIGH=80
RTIRQ_HIGH_LIST="absent rcuc softirq"
`;
const SOUND_CARD = '-audiodev none,id=mute -device intel-hda -device hda-output,audiodev=mute';

export function rtirqTests(): void {
  let guest: Guest;
  let rtirq: string;

  beforeAll(async () => {
    rtirq = `${await fetchRtirq()}/etc/init.d/rtirq`;
    guest = await bootGuest({
      kernel: selectedKernels()[0],
      disks: [{ bus: 'virtio' }, { bus: 'usb' }, { bus: 'nvme' }],
      qemuArgs: SOUND_CARD.split(' '),
    });
    await guest.run(
      'modprobe snd_hda_intel; until grep -q irq /proc/asound/cards; do nap 0.2; done',
    );
  });
  afterAll(() => guest?.stop());

  /** Workers come and go. irq_work carries the daemon's own wake-ups, whatever the rules say. */
  const threads = async () =>
    (await kernelThreads(guest)).filter(({ name }) => !/^(kworker|irq_work)/.test(name));

  test.each([
    ['a name list', SETTINGS, [/snd.* 95 /, /xhci.* 88 /, /irq\/12-i8042.* 66 /, /nvme.* 58 /]],
    ['a high list', WITH_HIGH_LIST, [/rcuc.* 98 /, /ksoftirqd.* 97 /, /nvme.* 79 /]],
  ])('%s gives the same priorities', async (_, settings, some) => {
    const stock = await threads();
    await guest.writeFile('/etc/default/rtirq', settings);
    await guest.run(`bash ${rtirq} start`);
    const byRtirq = changedThreads(stock, await threads());
    for (const change of some) expect(byRtirq.join('\n')).toMatch(change);
    const reset = stock
      .filter(({ name }) => byRtirq.some((change) => change.startsWith(`${name}: `)))
      .map(({ policy, priority, pid }) => `chrt --${policy} -p ${priority} ${pid}`);
    await guest.run(reset.join('\n'));
    expect(changedThreads(stock, await threads())).toEqual([]);

    await guest.run(`${SUDO}; mkdir -p /etc/kprio/kprio.d; ${shown(Run.Import)[0]}`);
    const daemon = await startDaemon(guest, { feed: 'tracefs' });
    const byRules = expect.poll(async () => changedThreads(stock, await threads()), {
      timeout: 30_000,
    });
    try {
      await byRules.toEqual(byRtirq);
    } finally {
      await daemon.stop();
    }
    expect(changedThreads(stock, await threads())).toEqual([]);
  });
}
