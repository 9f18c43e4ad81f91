/** Commands import what needs the FFI only when they run, so that the others start sooner. */
import { Command } from 'commander';
import { ignoreDebugSignal } from '../node-flags';
import { complain } from '../text/journal';
import { printable } from '../text/printable';
import { UserError } from '../user-error';
import { commit, version } from '../version';
import { registerAudit } from './audit-command';
import { registerBench } from './bench';
import { registerCheckConfig } from './check-config';
import { registerDoctor } from './doctor';
import { registerExplain } from './explain';
import { registerExport } from './export';
import { registerImport } from './import';
import { registerIncidents } from './list-incidents';
import { registerReload } from './reload';
import { registerRestart } from './restart';
import { registerRestore } from './restore';
import { registerRun } from './run';
import { registerStatus } from './status';
import { registerTop } from './top';

const USAGE_EXIT_CODE = 2;

ignoreDebugSignal();

const program = new Command('kprio')
  .description('Give kernel threads the priority of the real-time tasks that depend on them.')
  // Still one word, and still a semantic version: what follows `+` takes no part in comparisons.
  .version(`${version}+${commit}`)
  .configureOutput({
    outputError: (text, write) =>
      write(text.replace(/^error:/, 'kprio:').replace(/.+/g, printable)),
  })
  .exitOverride(({ exitCode }) => process.exit(exitCode === 0 ? 0 : USAGE_EXIT_CODE))
  .addHelpText(
    'after',
    `
Examples:
  kprio doctor           Is this machine ready?
  kprio run --dry-run    Watch and decide, but change nothing
  kprio incidents        Which tasks were late, when, and why?
  kprio explain jackd    What holds this task up?

See also: man kprio`,
  );

registerAudit(program);
registerRun(program);
registerStatus(program);
registerTop(program);
registerIncidents(program);
registerExplain(program);
registerDoctor(program);
registerCheckConfig(program);
registerImport(program);
registerExport(program);
registerReload(program);
registerRestart(program);
registerRestore(program);
registerBench(program);

// `kprio status | head` is not an error.
process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  if (error.code !== 'EPIPE') throw error;
  process.exit();
});

program.parseAsync().catch((error: unknown) => {
  if (!(error instanceof UserError)) throw error;
  complain('error', printable(error.message));
  process.exitCode = error.exitCode;
});
