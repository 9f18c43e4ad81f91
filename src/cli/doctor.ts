import type { Command } from 'commander';
import { configOption } from './options';
import { printJson, printLines } from './output';
import { doctorLines } from './view/doctor-lines';
import { screenOf } from './view/terminal-text';

export function registerDoctor(program: Command): void {
  program
    .command('doctor')
    .summary('check that this machine can run kprio well')
    .description(
      'Check the kernel, privileges, event feeds, real-time limits, pollers, CPU isolation, ' +
        'rival tuners and the configuration. Each finding comes with its fix. Nothing stays changed.',
    )
    .addOption(configOption())
    .option('--json', 'print JSON')
    .addHelpText('after', '\nExit status: 0 kprio can run, 1 it cannot.')
    .action(async ({ config, json = false }) => {
      const { examine } = await import('./checks/examine');
      const findings = await examine(config);
      const canRun = findings.every(({ level }) => level !== 'fail');
      if (json) printJson({ canRun, findings });
      else printLines(doctorLines(screenOf(process.stdout), findings));
      process.exitCode = canRun ? 0 : 1;
    });
}
