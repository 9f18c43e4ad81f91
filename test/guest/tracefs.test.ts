/** What only the tracefs feed has to get right. The other guest tests run against it as well. */
import { beforeAll, describe, expect, it } from 'vitest';
import { type Daemon, selectedFeeds, startDaemon } from '../harness';
import { isMatrixChosen } from '../harness/matrix';
import { metric } from '../harness/metrics';
import { Limit } from '../harness/rig';
import { inGuest } from '../harness/suite';
import { runTogether } from '../harness/together';
import {
  expectLateCpuServed,
  expectNoProblem,
  expectProblem,
  spareCpu,
  THOROUGH_CHECKUP_MS,
} from './healing';
import { echoer, UNBOUND_WORKERS, WRITEBACK_RESCUER } from './fixtures';

const TRACING = '/sys/kernel/tracing';
const DIRTY_FILTER = `${TRACING}/instances/kprio/events/writeback/writeback_dirty_folio/filter`;
const GAP = 'no block/block_rq_complete tracepoint, so disk I/O is not followed';

/** One user at the top level, with options that a new instance copies, and one in an instance. */
const OTHER_USERS = `
  cd ${TRACING}
  mkdir instances/other
  for place in . instances/other; do
    echo 'comm == "nobody"' > $place/events/sched/sched_waking/filter
    echo 1 > $place/events/sched/sched_waking/enable
    echo mine > $place/trace_marker
  done
  echo 0 > options/overwrite
  echo 1 > options/stacktrace`;

/** As a killed daemon leaves them. */
const LEAVE_INSTANCES = `
  for name in kprio kprio-bell; do
    mkdir ${TRACING}/instances/$name
    echo 1 > ${TRACING}/instances/$name/events/sched/sched_switch/enable
  done`;

const TRACING_STATE = `
  cd ${TRACING}
  ls instances
  for place in . instances/other; do
    cat $place/{set_event,trace_clock,trace_options,buffer_percent,tracing_on,trace}
    cat $place/events/sched/sched_waking/filter
  done`;

/** Runs a command as on a kernel that has neither BTF nor the block layer's tracepoints. */
const ON_LESSER_KERNEL = `
  mount -t tmpfs none /sys/kernel/btf
  mount -t tmpfs none ${TRACING}/events/block
  exec "$@"`;
const LESSER = 'unshare --mount bash -e /tmp/lesser';

/** What tools do to every instance that they find. Each runs in both of kprio's. */
const MEDDLING = [
  'echo 0 > tracing_on',
  'echo 0 > events/sched/sched_switch/enable',
  "echo 'common_pid == 1' > events/sched/sched_waking/filter",
  `echo traceoff > events/sched/sched_switch/trigger; echo 'common_pid == 1' > events/sched/filter
   echo 0 > events/enable; echo 0 > tracing_cpumask; echo counter > trace_clock
   echo 1 > set_event_pid; echo 2 > set_event_notrace_pid; echo > free_buffer`,
];
const inBoth = (script: string): string =>
  `for name in kprio kprio-bell; do cd ${TRACING}/instances/$name; ${script}; done`;
/** Less the list of pids in the scheduler's filters, which follows the machine. */
const SET_UP = inBoth(`
  cat tracing_on set_event tracing_cpumask set_event_*pid buffer_size_kb trace_clock
  cat events/{sched,vmscan}/*/trigger; grep -c prio events/sched/sched_{switch,waking}/filter`);

describe.runIf(selectedFeeds().includes('tracefs'))('the tracefs feed', () => {
  inGuest([['6.1', 'tracefs']], { setUp: OTHER_USERS, qemuArgs: spareCpu(1) }, (rig) => {
    let before: string;
    let daemon: Daemon;

    beforeAll(async () => {
      const { guest } = rig;
      before = await guest.run(TRACING_STATE);
      await guest.run(LEAVE_INSTANCES);
      await guest.writeFile('/tmp/lesser', ON_LESSER_KERNEL);
      daemon = await startDaemon(guest, { policy: 'max', prefix: LESSER });
    });

    it('stands in for eBPF, and logs why', async () => {
      expect(await daemon.log()).toEqual(
        expect.arrayContaining([
          expect.objectContaining({ level: 'warn', reason: expect.stringContaining('no BTF') }),
          expect.objectContaining({ msg: 'ready', feed: 'tracefs' }),
        ]),
      );
    });

    it.each(['status', 'doctor'])('has %s name a missing tracepoint', async (command) => {
      const { stdout } = await rig.guest.exec(`kprio ${command}`);
      expect(stdout.replaceAll(/\s+/g, ' ')).toContain(GAP);
    });

    it('boosts with the tracepoints that are left', async () => {
      await rig.load(echoer(60));
      await rig.expectPriority(UNBOUND_WORKERS, 60);
    });

    // Each makes records faster than the tracker can take them one by one within the CPU cap.
    it.each([
      ['straight after an ordinary flood', 'pty --period-us 0'],
      ['during a flood above the hog', 'cyclic --priority 40 --period-us 40'],
    ])('helps a task %s', async (_, flood) => {
      const [echo] = await runTogether(rig.guest, 0.4, [
        'pty --priority 60 --delay-us 305000 --period-us 10000 --count 5',
        'hog --nops --priority 30 --delay-us 300000',
        flood,
      ]);
      expect(echo.maxUs / 1000, JSON.stringify(echo)).toBeLessThan(Limit.ResponseMs);
      expect(echo.finished).toBe(5);
    });

    it('sets back whatever is done to its instances, says so, and reads the state again', async () => {
      const { guest, clock } = rig;
      const right = await guest.run(SET_UP);
      const mendings = async (): Promise<number> =>
        (await daemon.log()).filter(({ msg }) => msg.startsWith('tracing was changed')).length;
      expect(await mendings()).toBe(0);
      // As when memory is short. The host's files go too, and take long to fetch again.
      if (isMatrixChosen()) await guest.run('echo 2 > /proc/sys/vm/drop_caches');
      for (const meddling of MEDDLING) {
        const [logged, lost] = [await mendings(), await metric(guest, 'kprio_events_lost_total')];
        await guest.run(inBoth(meddling));
        await clock.within(Limit.ScanMs, async () => {
          expect(await mendings(), meddling).toBeGreaterThan(logged);
          expect(await guest.run(SET_UP), meddling).toBe(right);
          expect(await metric(guest, 'kprio_events_lost_total')).toBeGreaterThan(lost);
        });
      }
      await expectNoProblem(rig, 'feed');
      await rig.load(echoer(61));
      await rig.expectPriority(UNBOUND_WORKERS, 61);
    });

    it('has a problem while it cannot keep tracing on, and then helps a task that began meanwhile', async () => {
      const trigger = `${TRACING}/instances/kprio/events/sched/sched_wakeup/trigger`;
      await rig.guest.run(`echo traceoff > ${trigger}`);
      await expectProblem(rig, daemon, 'feed', 'kprio/set_event', THOROUGH_CHECKUP_MS);
      await rig.load(echoer(62));
      await rig.guest.run(`echo '!traceoff' > ${trigger}`);
      await expectNoProblem(rig, 'feed');
      await rig.expectPriority(UNBOUND_WORKERS, 62);
    });

    it('has the kernel drop an ordinary bulk writer, until it becomes real-time', async () => {
      const { pid } = await rig.load('write --path /mnt/bulk --bytes 200000 --period-us 50000');
      const isDropped = async (): Promise<boolean> =>
        new RegExp(`!= ${pid}\\b`).test(await rig.guest.readFile(DIRTY_FILTER));
      // It must have been busy for two whole seconds.
      await rig.clock.within(3000 + Limit.SettleMs, async () =>
        expect(await isDropped()).toBe(true),
      );
      await rig.guest.run(`chrt -f -p 20 ${pid}`);
      await rig.clock.within(Limit.SettleMs, async () => expect(await isDropped()).toBe(false));
      await rig.expectPriority(WRITEBACK_RESCUER, 20);
    });

    if (rig.kernel === '6.1')
      it('reads a CPU that is plugged in after the start', () => expectLateCpuServed(rig, 1));

    it('removes its instances on exit, and has disturbed no other user of ftrace', async () => {
      const meanwhile = await rig.guest.run(TRACING_STATE);
      expect(meanwhile).toBe(`kprio\nkprio-bell\n${before}`);
      expect((await daemon.stop()).code).toBe(0);
      expect(await rig.guest.run(TRACING_STATE)).toBe(before);
    });

    it('has kprio restore remove the instances of a killed daemon', async () => {
      await rig.guest.run(`${LEAVE_INSTANCES}; kprio restore`);
      expect(await rig.guest.run(TRACING_STATE)).toBe(before);
    });
  });
});
