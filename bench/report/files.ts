import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { UserError } from '../../src/user-error';
import { RESULT_FORMAT, RESULT_VERSION, type Result } from '../result';
import { htmlReport } from './html';

export function writeReports(result: Result, dir: string): void {
  writeFileSync(join(dir, 'result.json'), `${JSON.stringify(result)}\n`);
  writeFileSync(join(dir, 'report.html'), htmlReport(result));
}

export function readResult(dir: string): Result {
  const path = join(dir, 'result.json');
  let result: Result | null;
  try {
    result = JSON.parse(readFileSync(path, 'utf8')) as Result | null;
  } catch (error) {
    throw new UserError(`cannot read ${path}: ${(error as Error).message}`);
  }
  if (result?.format === RESULT_FORMAT && result.version === RESULT_VERSION) return result;
  throw new UserError(`${path} is not a version ${RESULT_VERSION} result; run the benchmark again`);
}
