/** What a sleep is for, by its wait channel: the function that /proc/TID/wchan names. */
import { Wait } from '../core/policy/stalls/patience';

/** The first that matches decides. Which caller shows depends on what the compiler has inlined. */
const CHANNELS: [Wait, RegExp][] = [
  [Wait.Unknown, /^(0|0x\w+|[\da-f]{8,}|)$/],
  [Wait.Unrelated, /vfork|^(kernel_clone|_do_fork)|refrigerator|percpu_rwsem_wait|coredump/],
  [Wait.WorkedGracePeriod, /srcu|rcu_exp|exp_funnel|rcu_tasks/],
  [
    Wait.Work,
    /flush_(delayed_|rcu_)?work|(cancel|drain|disable)_work|work_on_cpu|async_synchronize/,
  ],
  [Wait.GracePeriod, /(^|_)rcu(_|\.|$)|^synchronize_net/],
  [Wait.NewThread, /kthread_(create|stop|park)|create_worker/],
  [
    Wait.Io,
    /^_*(blk|bio|submit_bio|folio|wait_on_|lock_page|lock_buffer|bit_wait|rq_qos|wbt_|iomap_dio|dio_|io_schedule|jbd2|wait_transaction|wb_wait|balance_dirty|filemap_|mmc_|swap_read)|direct_IO/,
  ],
  [Wait.Timer, /^(msleep|ssleep)/],
];

export function waitIn(channel: string): Wait {
  return CHANNELS.find(([, pattern]) => pattern.test(channel))?.[0] ?? Wait.Other;
}
