/** 32-bit ARM, where tracefs is the only feed and V8's small integers have 31 bits. */
import { beforeAll, describe, expect, it } from 'vitest';
import { POLICIES } from '../../src/protocol/names';
import { dirtier, echoer, NO_PERIODIC_WRITEBACK, reader, UNBOUND_WORKERS } from '../guest/fixtures';
import { scenarioTests } from '../guest/policy/play';
import { selectedKernels } from '../harness';
import { hostShell } from '../harness/host';
import { isMatrixChosen, type Pair } from '../harness/matrix';
import { Limit } from '../harness/rig';
import { onPairs, withDaemon, withPolicy } from '../harness/suite';
import { expectQuietV8, TRACE_V8 } from '../harness/v8-trace';
import { LOAD } from '../harness/workloads';
import { packageTests } from './arm-packages';
import { armhf } from './arm-platforms';

const built = packageTests({
  platform: armhf,
  machine: 'armv7l',
  node: '20.11',
  feeds: ['tracefs'],
  usualFeed: 'tracefs',
  hasOldNode: true,
});

/** Also counts the bytes allocated from the reactor's becoming real-time to its ceasing to be. */
const WATCH_HEAP = `${TRACE_V8}
  if (!process.argv[1].endsWith('service.js')) {
    const v8 = require('v8');
    const koffi = require('/usr/lib/kprio/node_modules/koffi');
    const used = () => v8.getHeapSpaceStatistics().find((s) => s.space_name === 'new_space').space_used_size;
    const marks = new Int32Array(3);
    const watched = (call) => (pid, policy, param) => {
      if (pid === 0 && policy !== 0 && marks[0] === 0) for (let at = 0; at < 6; at++) marks[at & 1] = used();
      if (pid === 0 && policy === 0 && marks[0] !== 0) marks[2] ||= used();
      return call(pid, policy, param);
    };
    const { load } = koffi;
    koffi.load = (name) => {
      const library = load(name);
      return { func: (text) => text.includes('sched_setscheduler') ? watched(library.func(text)) : library.func(text) };
    };
    const ofAsking = () => marks[1] - marks[0];
    process.on('exit', () => console.error(JSON.stringify({ ofAsking: ofAsking(), bytes: marks[2] - marks[1] - ofAsking() })));
  }`;

/** Where a count of microseconds would wrap, if any had only 32 bits. */
const WRAP_S = 2 ** 31 / 1e6;

/** V8 notes a type or two when a rare branch first runs. One number a second would come to 25 kB. */
const FIRST_USE_BYTES = 1024;

const guest = {
  platform: armhf,
  memoryMb: 768,
  disks: [{ mount: '/mnt' }, { instant: true }, { instant: true }],
  get projectDir(): string {
    return `${built.dir}/deb/usr/lib/kprio`;
  },
  setUp: `ln -s "$PWD" /usr/lib/kprio; ${NO_PERIODIC_WRITEBACK}`,
};

describe("the .deb's files", () => {
  beforeAll(async () => void (await hostShell('dpkg-deb -x "$1" "$2/deb"', built.deb, built.dir)));

  const kernels = isMatrixChosen() ? selectedKernels() : (['6.12'] as const);
  const pairs = kernels.map((kernel): Pair => [kernel, 'tracefs']);
  onPairs(pairs, guest, (rig) => {
    beforeAll(() => rig.guest.writeFile('/tmp/watch-heap.js', WATCH_HEAP));

    const prefix = 'env KPRIO_NODE_OPTIONS=--require=/tmp/watch-heap.js';
    withDaemon(rig, { config: '', prefix }, () => {
      const uptimeS = async (): Promise<number> =>
        parseFloat(await rig.guest.readFile('/proc/uptime'));

      it('leaves the CPU idle', async () => {
        // V8 in the service collects the start's garbage 8 s after the start, once.
        const output = await rig.clock.timed('nap 12; cat /proc/uptime; nap 10; cat /proc/uptime');
        const [, idleBeforeS, , idleAfterS] = output.trim().split(/\s+/).map(Number);
        expect(idleAfterS - idleBeforeS).toBeGreaterThan(9.8);
      });

      it('boosts and releases across microsecond 2^31 of the clock', async () => {
        expect(await uptimeS()).toBeLessThan(WRAP_S - 10);
        await rig.clock.timed(
          `read -r up _ < /proc/uptime; nap $((${Math.floor(WRAP_S) - 5} - \${up%.*}))`,
        );
        const { pid } = await rig.load(echoer(60));
        await rig.expectPriority(UNBOUND_WORKERS, 48);
        expect(await uptimeS()).toBeLessThan(WRAP_S);
        await rig.clock.timed(`
          ${LOAD} ${reader(40, '/dev/vdb')} --seconds 6 & reader=$!
          ${LOAD} timerfd --priority 70 --period-us 20000 --seconds 6 & timer=$!
          ${LOAD} ${dirtier(40, 20)} --seconds 6
          wait $reader; wait $timer; sync -f /mnt`);
        expect(await uptimeS()).toBeGreaterThan(WRAP_S);
        await rig.expectPriority(UNBOUND_WORKERS, 48);
        await rig.expectAfter(`kill -STOP ${pid}`, Limit.ReleaseMs, [UNBOUND_WORKERS, 0]);
      });

      for (const policy of POLICIES) withPolicy(rig, policy, () => scenarioTests(rig, policy));

      describe('after all that', () => {
        it('has not grown its heap, and has compiled nothing', async () => {
          const { stdout } = await rig.daemon.job.output();
          expectQuietV8(stdout);
          expect(stdout).not.toContain('"problem"');
          const { ofAsking, bytes } = JSON.parse((await rig.daemon.stop()).stderr);
          expect(ofAsking).toBeGreaterThan(0);
          expect(bytes).toBeLessThan(FIRST_USE_BYTES);
        });
      });
    });
  });
});
