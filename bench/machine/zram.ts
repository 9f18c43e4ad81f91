/** Swap on a zram device of the benchmark's own, so that the machine's are left alone. */
import { existsSync, writeFileSync } from 'node:fs';
import { readValue } from '../../src/kernel/files';
import { command } from './command';
import type { Scope } from './scope';

const CONTROL = '/sys/class/zram-control';
const AHEAD_OF_OTHER_SWAP = '32767';

export async function swapOnZram(scope: Scope, megabytes: number): Promise<void> {
  if (!existsSync(CONTROL)) throw new Error('this kernel has no zram; try modprobe zram');
  const number = readValue(`${CONTROL}/hot_add`);
  scope.defer(() => writeFileSync(`${CONTROL}/hot_remove`, number));
  writeFileSync(`/sys/block/zram${number}/disksize`, `${megabytes}M`);
  const device = `/dev/zram${number}`;
  await command('mkswap', device);
  await command('swapon', '-p', AHEAD_OF_OTHER_SWAP, device);
  scope.defer(() => command('swapoff', device));
}
