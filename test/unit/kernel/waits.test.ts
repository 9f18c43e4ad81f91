import { expect, test } from 'vitest';
import { takeScan } from '../../../src/kernel/scan';
import { waitIn } from '../../../src/kernel/wait-channels';
import { Wait } from '../../../src/core/policy/stalls/patience';
import { FakeRoot, KTHREAD } from './fake-root';

test.each([
  [Wait.Unknown, ['', '0', 'ffffffff81000000']],
  [Wait.Work, ['__flush_work', '__flush_work.isra.0', '__flush_workqueue', 'flush_rcu_work']],
  [Wait.GracePeriod, ['__wait_rcu_gp', 'synchronize_rcu_normal', 'rcu_barrier', 'rcu_sync_enter']],
  [Wait.WorkedGracePeriod, ['__synchronize_srcu.part.0', 'synchronize_rcu_expedited']],
  [Wait.NewThread, ['__kthread_create_on_node', 'kthread_stop']],
  [Wait.Io, ['folio_wait_bit_common', 'submit_bio_wait', 'blk_io_schedule', '__wait_on_buffer']],
  [Wait.Io, ['jbd2_log_wait_commit', '__iomap_dio_rw', '__blkdev_direct_IO_simple']],
  [Wait.Io, ['wait_on_page_bit_common', '__lock_page', '__lock_page_or_retry']],
  [Wait.Timer, ['msleep']],
  [Wait.Unrelated, ['kernel_clone', 'percpu_rwsem_wait', '__refrigerator']],
  [Wait.Other, ['rtnetlink_rcv_msg', 'cgroup_kn_lock_live', 'rpc_wait_bit_killable']],
])('wait %i is that of %j', (wait, channels) => {
  expect(channels.map(waitIn)).toEqual(channels.map(() => wait));
});

test('a scan finds what began before the feed: sleeps, a running task and timers that are due', () => {
  const timer = (inNs: number): string =>
    ` #0: <0000000012345678>, hrtimer_wakeup, S:01\n # expires at 5-6 nsecs [in ${inNs} to ${inNs} nsecs]`;
  const cpu = (number: number, clock: number, inNs: number): string =>
    `cpu: ${number}\n clock ${clock}:\nactive timers:\n${timer(inNs)}`;
  const root = new FakeRoot({
    '/proc/timer_list': [cpu(0, 4, 5e9), cpu(1, 4, -2e9), cpu(2, 0, -2e9), cpu(3, 5, -900)].join(
      '\n',
    ),
  });
  root.addThread(2, { name: 'ktimers/1', flags: KTHREAD, state: 'R' });
  root.addThread(3, { name: 'kworker/u4:0', flags: KTHREAD, state: 'D' });
  root.addThread(10, { name: 'poller', policy: 1, priority: 50, state: 'R', cpu: 1 });
  root.addThread(11, { name: 'leader', threadCount: 2 });
  root.addThread(12, { name: 'stuck', tgid: 11, state: 'D' });
  const scan = takeScan({ disks: true }, root.path);
  expect(scan).toMatchObject({ timersDue: [1], tasks: [{ tid: 10, runningOn: 1 }] });
  expect(new Set(scan.sleepers)).toEqual(new Set([3, 12]));
});
