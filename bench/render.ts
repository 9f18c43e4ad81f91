/** `kprio bench --render`. */
import { mkdirSync } from 'node:fs';
import { UserError } from '../src/user-error';
import type { BenchOptions } from './options';
import { readResult, writePage } from './report/files';
import { textReport } from './report/text';

/** Returns what to print. It writes only the page, so that no other run's result is lost. */
export function render(path: string, { out, json }: Pick<BenchOptions, 'out' | 'json'>): string {
  const result = readResult(path);
  try {
    if (out !== undefined) {
      mkdirSync(out, { recursive: true });
      writePage(result, out);
    }
    return json ? JSON.stringify(result) : textReport(result);
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    throw new UserError(
      code
        ? `${message}; choose another directory with --out`
        : `${path} is a damaged result (${message}); run the benchmark again`,
    );
  }
}
