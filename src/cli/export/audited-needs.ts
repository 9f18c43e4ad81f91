/** Reads an audit's JSON. Its values end up in a script that root runs, so each is checked. */
import { readFileSync } from 'node:fs';
import { listOf, orNull, shape, type Test } from '../../protocol/json-shapes';
import { type Needs, PASSING_BOOSTS } from '../../protocol/needed';
import { UserError } from '../../user-error';

const KNOWN_SCHEMA = 1;

const isText: Test = (value) => typeof value === 'string' && !value.includes('\0');
const isFlag: Test = (value) => typeof value === 'boolean';
const upTo =
  (most: number): Test =>
  (value) =>
    Number.isInteger(value) && Number(value) >= 0 && Number(value) <= most;

const FIELDS: Record<keyof Needs, Test> = {
  kernel: isText,
  dryRun: isFlag,
  seconds: upTo(Infinity),
  isComplete: isFlag,
  threads: listOf(
    shape({
      name: isText,
      defaultPriority: upTo(99),
      priority: upTo(99),
      neededBy: upTo(99),
      passing: listOf((value) => PASSING_BOOSTS.some((boost) => boost === value)),
    }),
  ),
  tasks: listOf(
    shape({
      name: isText,
      priority: upTo(100),
      isHog: isFlag,
      cpus: orNull(listOf(upTo(Infinity))),
    }),
  ),
};

export function readAuditedNeeds(file: string): Needs {
  const refuse = (reason: string): never => {
    throw new UserError(`${file}: ${reason}; give a file with the output of "kprio audit --json"`);
  };
  let report;
  try {
    report = Object(JSON.parse(readFileSync(file, 'utf8')));
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    refuse(code ? `cannot be read (${code})` : 'is not JSON');
  }
  if (!('verdict' in report)) refuse("is not an audit's report");
  if (report.schemaVersion !== KNOWN_SCHEMA) refuse('comes from another version of kprio');
  if (!report.needs) refuse("the audit's recorder did not say which threads were needed");
  for (const [key, test] of Object.entries(FIELDS))
    if (!test(report.needs[key])) refuse(`needs.${key} is damaged`);
  return report.needs;
}
