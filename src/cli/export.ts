import type { Command } from 'commander';

export function registerExport(program: Command): void {
  program
    .command('export')
    .summary('turn what kprio has seen into fixed priorities, for a system without it')
    .description(
      'Print a shell script that gives each kernel thread that was needed a fixed priority. It ' +
        'covers all that the running daemon has seen since its start, or what an audit saw. The ' +
        "script's comments say which tasks will pay, and what cannot be made static.",
    )
    .argument('[audit]', 'a file with the output of "kprio audit --json"')
    .option('--install <root>', 'write the script and its systemd unit below this directory, or /')
    .option('--json', 'print JSON')
    .addHelpText(
      'after',
      '\nExit status: 0 done, 1 error, 3 no daemon is running, 4 it is still starting.',
    )
    .action(async (file, flags) => (await import('./export/export-run')).exportTuning(file, flags));
}
