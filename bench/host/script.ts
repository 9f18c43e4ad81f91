import { Option, type Command } from 'commander';
import { UserError } from '../../src/user-error';
import { KERNELS } from '../../test/harness/options';

export const kernelOption = (): Option =>
  new Option('--kernel <version>', "Debian's PREEMPT_RT kernel to boot")
    .choices(KERNELS)
    .default('6.12');

/** Runs one of the npm scripts. */
export function runScript(program: Command): void {
  program.parseAsync().catch((error: unknown) => {
    console.error(error instanceof UserError ? error.message : error);
    process.exitCode = 1;
  });
}
