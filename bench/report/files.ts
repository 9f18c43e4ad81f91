import { readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { UserError } from '../../src/user-error';
import { RESULT_FORMAT, RESULT_VERSION, type Result } from '../result';
import { htmlReport } from './html';

export function writePage(result: Result, dir: string): void {
  writeFileSync(join(dir, 'report.html'), htmlReport(result));
}

export function writeReports(result: Result, dir: string): void {
  writeFileSync(join(dir, 'result.json'), `${JSON.stringify(result)}\n`);
  writePage(result, dir);
}

/** Takes the file, or the directory of a run. */
export function readResult(path: string): Result {
  let result: Result | null;
  try {
    if (statSync(path).isDirectory()) path = join(path, 'result.json');
    result = JSON.parse(readFileSync(path, 'utf8')) as Result | null;
  } catch (error) {
    throw new UserError(`cannot read ${path}: ${(error as Error).message}`);
  }
  if (result?.format === RESULT_FORMAT && result.version === RESULT_VERSION) return result;
  throw new UserError(`${path} is not a version ${RESULT_VERSION} result; run the benchmark again`);
}
