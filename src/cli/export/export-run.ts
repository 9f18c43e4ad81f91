import { chmodSync, mkdirSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import type { Needs } from '../../protocol/needed';
import { complain } from '../../text/journal';
import { printable } from '../../text/printable';
import { UserError } from '../../user-error';
import { ask, NotReady } from '../client';
import { printJson, printLines } from '../output';
import { readAuditedNeeds } from './audited-needs';
import { planTuning } from './tuning-plan';
import { SCRIPT_PATH, tuningScript, UNIT, UNIT_PATH } from './tuning-script';

async function askDaemon(): Promise<Needs> {
  try {
    return await ask({ query: 'needs' });
  } catch (error) {
    if (!(error instanceof NotReady) || error.state !== 'stopped') throw error;
    throw new UserError(
      'the daemon is not running; start it and run the application, or name a file from "kprio audit --json"',
      error.exitCode,
    );
  }
}

/** Gives the file's path. */
function install(root: string, path: string, text: string, mode: number): string {
  const target = join(root, path);
  try {
    // A mistyped root is not made.
    statSync(root);
    mkdirSync(dirname(target), { recursive: true });
    writeFileSync(target, text, { mode });
    chmodSync(target, mode);
  } catch (error) {
    throw new UserError(
      `cannot write "${target}" (${(error as NodeJS.ErrnoException).code}): give --install a directory that exists, and that you may write to`,
    );
  }
  return target;
}

export async function exportTuning(
  file: string | undefined,
  { install: root, json }: { install?: string; json?: boolean },
): Promise<void> {
  const tuning = planTuning(file === undefined ? await askDaemon() : readAuditedNeeds(file));
  const script = tuningScript(tuning);
  const files =
    root === undefined
      ? []
      : [install(root, SCRIPT_PATH, script, 0o755), install(root, UNIT_PATH, UNIT, 0o644)];
  if (json) return printJson({ ...tuning, script, unit: UNIT, files });
  for (const warning of tuning.warnings) complain('warn', printable(warning));
  if (root === undefined) return void process.stdout.write(script);
  printLines([
    ...files.map((path) => `Wrote ${printable(path)}`),
    "Read the script's comments, and then enable the unit or have your init run the script.",
  ]);
}
