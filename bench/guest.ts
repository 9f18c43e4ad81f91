/** `npm run bench` */
import { Command, Option } from 'commander';
import type { KernelVersion } from '../test/harness/options';
import { benchInGuest } from './host/guest-bench';
import { kernelOption, runScript } from './host/script';

interface Flags {
  kernel: KernelVersion;
  cpus: string;
  feed: string;
  out?: string;
}

const program = new Command('npm run bench --')
  .description('Runs kprio bench in an emulated guest. Other options go to kprio bench.')
  .addOption(kernelOption())
  .addOption(
    new Option(
      '--cpus <count>',
      "2 runs only pty by default, on the host's clock; relief-* needs 2",
    )
      .choices(['1', '2'])
      .default('1'),
  )
  .addOption(
    new Option('--feed <name>', "the daemon's feed").choices(['ebpf', 'tracefs']).default('ebpf'),
  )
  .option('--out <dir>', 'where the reports go (default: results/KERNEL-FEED)')
  .allowUnknownOption()
  .allowExcessArguments()
  .action(async ({ kernel, cpus, feed, out }: Flags) => {
    const single = cpus === '1';
    process.exitCode = await benchInGuest(
      {
        kernel,
        cpus: Number(cpus),
        out: out ?? `results/${kernel}-${feed}${single ? '' : `-${cpus}cpus`}`,
        flags: ['--feed', feed, ...(single ? [] : ['--scenarios', 'pty']), ...program.args],
      },
      (text) => process.stdout.write(text),
    );
  });

runScript(program);
