// What the scripts share. Node's own modules only: set-up runs before node_modules exists.
import { spawnSync } from 'node:child_process';
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));

/** A failure that the user can fix, shown without a stack trace. */
export class ScriptError extends Error {}

export const readJson = (path) => JSON.parse(readFileSync(path, 'utf8'));

/** A build with nothing to do writes nothing, and so works in a read-only checkout. */
export function writeIfChanged(path, text) {
  if (!existsSync(path) || readFileSync(path, 'utf8') !== text) writeFileSync(path, text);
}

export const isOnPath = (program) =>
  spawnSync('sh', ['-c', 'command -v "$0"', program], { stdio: 'ignore' }).status === 0;

/** Runs a program in the checkout. Its output goes to stderr, since stdout may be the daemon's. */
export function run(program, args, options = {}) {
  const result = spawnSync(program, args, { cwd: ROOT, stdio: ['inherit', 2, 2], ...options });
  if (result.error) throw new ScriptError(`cannot run ${program}: ${result.error.message}`);
  if (result.status !== 0) {
    throw new ScriptError(
      `failed (${result.signal ?? result.status}): ${program} ${args.join(' ')}`,
    );
  }
  return result.stdout;
}

/** Like run, and returns what the program printed. */
export const capture = (program, args, options = {}) =>
  run(program, args, { stdio: ['ignore', 'pipe', 2], encoding: 'utf8', ...options }).trim();

/** Unpacks an npm tarball, or the named members, without its leading package/. */
export const untar = (tarball, dir, members = []) =>
  run('tar', ['-xzf', tarball, '-C', dir, '--strip-components=1', '--no-same-owner', ...members]);

export function inScratchDir(job) {
  const dir = mkdtempSync(join(tmpdir(), 'kprio-'));
  try {
    return job(dir);
  } finally {
    rmSync(dir, { recursive: true, force: true });
  }
}

export async function main(job) {
  try {
    await job();
  } catch (error) {
    if (!(error instanceof ScriptError || error.code?.startsWith('ERR_PARSE_ARGS'))) throw error;
    console.error(`kprio: ${error.message}`);
    process.exitCode = 1;
  }
}
