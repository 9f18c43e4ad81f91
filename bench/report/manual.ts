/** Puts results into the manual, so that all its figures come from the same runs. */
import { mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { format } from 'prettier';
import { UserError } from '../../src/user-error';
import type { Result } from '../result';
import { drawChart } from './chart';
import { figuresPage, RESULTS_DIR, setUpName } from './figures-page';
import { headlineTable, STORY_HEAD } from './overview';
import { seriesChart } from './plots';
import { markdownTable } from './text';

const README_TABLE = new RegExp(`^\\| ${STORY_HEAD} .*\n(\\|.*\n)+`, 'm');

function readmePlot({ rows, machine }: Result): string {
  const shown = rows.filter(
    ({ scenario, variant }) =>
      scenario === 'pty' && ['stock', 'static', 'adaptive'].includes(variant),
  );
  if (shown.length === 0)
    throw new UserError('the first result has no pty rows to plot; name a full run first');
  const title = `A pty echo at priority 60 beside a hog at 30${machine.emulated ? ' (emulated)' : ''}`;
  return drawChart({ ...seriesChart(shown, 'responses'), title });
}

async function withHeadlines(readme: string, result: Result): Promise<string> {
  if (!README_TABLE.test(readme))
    throw new UserError(`README.md has no table that begins with "${STORY_HEAD}"; put one back`);
  const table = await format(markdownTable(headlineTable(result)), { parser: 'markdown' });
  return readme.replace(README_TABLE, () => table);
}

/** Takes one result for each set-up. Returns the paths that it wrote, below `root`. */
export async function updateManual(results: Result[], root: string): Promise<string[]> {
  const [first] = results;
  const files: Record<string, string> = {
    'README.md': await withHeadlines(readFileSync(join(root, 'README.md'), 'utf8'), first),
    'docs/pty.svg': `${readmePlot(first)}\n`,
    'docs/figures.md': await format(figuresPage(results), {
      parser: 'markdown',
      proseWrap: 'always',
      printWidth: 120,
    }),
  };
  for (const result of results) {
    const path = `${RESULTS_DIR}/${setUpName(result)}.json`;
    if (path in files) throw new UserError(`two kernels would share ${path}; leave one out`);
    files[path] = `${JSON.stringify(result)}\n`;
  }
  // The result of a set-up that the page no longer names would pass for a current one.
  rmSync(join(root, RESULTS_DIR), { recursive: true, force: true });
  mkdirSync(join(root, RESULTS_DIR), { recursive: true });
  for (const [path, text] of Object.entries(files)) writeFileSync(join(root, path), text);
  return Object.keys(files);
}
