/** Commands on the machine that runs the guests. */
import { execFile } from 'node:child_process';
import { promisify } from 'node:util';

/** Runs a bash script that stops at its first error. `args` are `$1`, `$2` and so on. */
export async function hostShell(script: string, ...args: string[]): Promise<string> {
  const { stdout } = await promisify(execFile)(
    'bash',
    ['-euo', 'pipefail', '-c', script, 'harness', ...args],
    { env: { ...process.env, PATH: `${process.env.PATH}:/usr/sbin:/sbin` }, maxBuffer: 1 << 26 },
  );
  return stdout;
}

/** Makes one shell word of any text. */
export function quote(text: string): string {
  return `'${text.replaceAll("'", `'\\''`)}'`;
}
