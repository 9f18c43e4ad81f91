/** `npm run demo` */
import { Command } from 'commander';
import type { KernelVersion } from '../test/harness/options';
import { benchInGuest } from './host/guest-bench';
import { kernelOption, runScript } from './host/script';
import { readResult } from './report/files';
import { formatFigure } from './report/format';
import { textTable } from './report/text';
import { findRow, type Result } from './result';

const OUT = 'results/demo';
const STORIES = {
  pty: 'echo through a terminal',
  timerfd: 'wait for a timer',
  fsync: 'write and fsync a file',
};

function beforeAndAfter({ rows }: Result): string {
  const outcome = (scenario: string, variant: 'stock' | 'adaptive'): string => {
    const { p99Us, finished, released } = findRow(rows, scenario, variant)?.figures ?? {};
    return `${formatFigure('p99Us', p99Us).padEnd(8)} ${Math.floor((100 * finished) / released)}%`;
  };
  return textTable({
    title: 'Response time (p99) and finished jobs, in the emulated guest:',
    head: ['a task at priority 60 tries to', 'without kprio', 'with kprio'],
    rows: Object.entries(STORIES).map(([name, story]) => [
      story,
      outcome(name, 'stock'),
      outcome(name, 'adaptive'),
    ]),
  });
}

async function demo({ kernel }: { kernel: KernelVersion }): Promise<void> {
  console.log(`Booting Linux ${kernel} with PREEMPT_RT in QEMU. No priority on this machine changes.
In the guest, a busy task at priority 30 starves the kernel threads that a task at
priority 60 needs: first on the stock kernel, then with kprio running.\n`);
  const flags = [
    '--scenarios',
    Object.keys(STORIES).join(),
    '--variants',
    'stock,adaptive',
    '--repeats',
    '1',
    '--seconds',
    '2',
  ];
  const showProgress = (text: string): void =>
    text.match(/^\[.*/gm)?.forEach((line) => console.log(line));
  process.exitCode = await benchInGuest({ kernel, cpus: 1, out: OUT, flags }, showProgress);
  if (process.exitCode !== 0) console.error(`The demo failed; see ${OUT}/log.txt`);
  else console.log(`\n${beforeAndAfter(readResult(OUT))}\n\nPlots: ${OUT}/report.html`);
}

runScript(
  new Command('npm run demo --')
    .description('Shows a guest before and after kprio.')
    .addOption(kernelOption())
    .action(demo),
);
