/** The tracker is written twice, in BPF and for tracefs. Both must tell the same of the same workloads. */
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import type { FeedName } from '../../src/protocol/settings';
import { selectedKernels, startDaemon } from '../harness';
import { isMatrixChosen } from '../harness/matrix';
import { Limit, Rig } from '../harness/rig';
import { dirtier, echoer, NO_PERIODIC_WRITEBACK, reader } from './fixtures';
import { ask, askStatus } from './reports';

const WORKLOADS = {
  pty: echoer(60),
  uart: 'uart --priority 60 --period-us 10000 --path /dev/ttyS2',
  timerfd: 'timerfd --priority 60 --period-us 10000',
  'direct read': reader(70, '/dev/vdb'),
  'dirty files': dirtier(60, 3),
};
type Workload = keyof typeof WORKLOADS;

/** A workload's set-up needs threads too, but only once or twice. */
const LEAST_USES = 10;
/** It brings the host's files. Whether a starting workload has to sleep for those is the host's doing. */
const isOfRoot = ({ name }: { name: string }): boolean =>
  /^irq\/\d+-virtio\d+-requests$/.test(name);

/** Which worker of a pool takes an item is chance. */
const kindOf = (thread: string): string => thread.replace(/^(kworker\/u?)\d.*/, '$1');
const distinct = (lines: string[]): string[] => [...new Set(lines)].sort();

async function reportOn({ guest }: Rig, tid: number): Promise<Record<string, string[]>> {
  const { threads } = await askStatus(guest);
  const { dependencies } = await ask(guest, { query: 'history', tid });
  const places = threads
    .filter((thread) => !isOfRoot(thread))
    .flatMap(({ name, sets, current }) =>
      sets
        .flatMap(({ tasks }) => tasks.filter((task) => task.tid === tid))
        .map(
          ({ relation, entries }) => `${kindOf(name)} ${current.priority} ${relation} ${entries}`,
        ),
    );
  const history = dependencies
    .filter(({ uses, threads }) => uses >= LEAST_USES && !threads.some(isOfRoot))
    .map(({ class: threadClass, relation, via }) => JSON.stringify([threadClass, relation, via]));
  return { places: distinct(places), history: distinct(history) };
}

describe.each(isMatrixChosen() ? selectedKernels() : (['6.12'] as const))('Linux %s', (kernel) => {
  const rig = new Rig(kernel, 'ebpf');
  const reports = new Map<`${FeedName} ${Workload}`, Record<string, string[]>>();

  beforeAll(async () => {
    await rig.boot({ disks: [{ mount: '/mnt' }, { instant: true }], spareUart: true });
    await rig.guest.run(NO_PERIODIC_WRITEBACK);
    for (const feed of ['ebpf', 'tracefs'] as const) {
      const daemon = await startDaemon(rig.guest, { feed });
      for (const [name, args] of Object.entries(WORKLOADS)) {
        const { pid } = await rig.load(args);
        await rig.clock.timed(`nap ${(2 * Limit.SettleMs) / 1000}`);
        reports.set(`${feed} ${name as Workload}`, await reportOn(rig, pid));
        await rig.stopJobs();
        await rig.guest.run('sync -f /mnt');
      }
      await daemon.stop();
    }
  });
  afterAll(() => rig.guest?.stop());

  it.each(Object.keys(WORKLOADS) as Workload[])('%s', (name) => {
    const ofEbpf = reports.get(`ebpf ${name}`)!;
    // Any real-time task is in kswapd's R.
    expect(ofEbpf.places.filter((place) => !place.startsWith('kswapd'))).not.toEqual([]);
    expect(reports.get(`tracefs ${name}`)).toEqual(ofEbpf);
  });
});
