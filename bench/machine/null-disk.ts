/** A disk with no interrupt: a timer completes each request, and kblockd dispatches the next. */
import { existsSync, writeFileSync } from 'node:fs';
import { command } from './command';
import type { Scope } from './scope';

export const NULL_DISK = {
  path: '/dev/nullb0',
  module: ['null_blk', 'irqmode=2', 'hw_queue_depth=1'],
  settings: {
    '/sys/block/nullb0/queue/scheduler': 'mq-deadline',
    '/sys/block/nullb0/queue/max_sectors_kb': '64',
  },
};

export async function addNullDisk(scope: Scope): Promise<void> {
  if (existsSync('/sys/module/null_blk')) throw new Error('null_blk is in use; try rmmod null_blk');
  await command('modprobe', ...NULL_DISK.module);
  scope.defer(() => command('rmmod', 'null_blk'));
  for (const [path, value] of Object.entries(NULL_DISK.settings)) writeFileSync(path, value);
}
