import { createRequire } from 'node:module';
import { join } from 'node:path';
import type { Command } from 'commander';
import type * as Bench from '../../bench/main';
import type { BenchOptions } from '../../bench/options';
import { DIST_DIR } from '../paths';
import { UserError } from '../user-error';
import { feedOption } from './options';

async function bench(options: BenchOptions): Promise<void> {
  const { runBench, UserError: BenchError } = createRequire(__filename)(
    join(DIST_DIR, 'bench.js'),
  ) as typeof Bench;
  process.exitCode = await runBench(options).catch((error: unknown) => {
    // Each bundle has its own copy of the class.
    throw error instanceof BenchError ? new UserError(error.message, error.exitCode) : error;
  });
}

export function registerBench(program: Command): void {
  program
    .command('bench')
    .description('measure latency with and without kprio (loads the machine)')
    .option('--scenarios <list>', 'only these, such as pty,fsync* (--dry-run lists them)')
    .option(
      '--variants <list>',
      'only these: stock, static, rtirq, c-reactor, adaptive, weighted, max, relief',
    )
    .option('--repeats <count>', "instead of each scenario's own number")
    .option('--seconds <time>', "instead of each scenario's own length")
    .addOption(feedOption())
    .option('--config <file>', "the daemon's configuration, instead of the defaults")
    .option('--dir <dir>', 'a directory on the disk to test', '/var/tmp')
    .option('--uart <device>', 'a spare serial port, to put in loopback')
    .option('--nics <from,to>', "two of this machine's NICs, joined back to back")
    .option('--can <from,to>', "two of this machine's CAN controllers, alone on one bus")
    .option('--loop-dir <dir>', 'a directory on a loop device')
    .option('--crypt-dir <dir>', 'a directory on dm-crypt')
    .option('--inline-crypt-dir <dir>', 'a directory on dm-crypt without its workqueues')
    .option('--sd-dir <dir>', 'a directory on an SD card or eMMC')
    .option('--sd-crypt-dir <dir>', 'a directory on dm-crypt on such a card')
    .option('--sd-verity <path>', 'a dm-verity device on such a card, or a file on it, to read')
    .option('--modules', 'load the modules null_blk and wireguard')
    .option('--zram', 'add swap on zram for a while, and fill all memory')
    .option('--out <dir>', 'where the reports go (default: kprio-bench-DATE)')
    .option('--note <text>', 'describes the machine in the reports')
    .option('--icount', 'this machine is QEMU, counting time in instructions')
    .option('--render <file>', 'run nothing: print a stored result, and with --out write its page')
    .option('--dry-run', 'say what it would do, and stop')
    .option('--yes', 'start at once')
    .option('--json', 'print the result as JSON')
    .action(bench);
}
