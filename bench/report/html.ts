import type { Result, ScenarioInfo } from '../result';
import { drawChart, escapeMarkup, type Chart } from './chart';
import { scenarioCharts, sweepCharts } from './plots';
import { describeMachine, detailTable, summaryTables, type Table } from './tables';

const STYLE = `
body { font: 15px/1.45 sans-serif; color: #222; background: #fff; max-width: 1160px; margin: 2em auto; padding: 0 1em }
h2 { margin: 1.6em 0 0.4em }
.table { overflow-x: auto }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { text-align: left; padding: 2px 20px 2px 0; border-bottom: 1px solid #e4e4e4 }
.missed { color: #b3261e; font-weight: bold }
svg { max-width: 100%; height: auto; margin-top: 1em }`;

function table({ head, rows }: Table, linked: string[] = []): string {
  const cell = (text: string, column: number): string => {
    const safe = escapeMarkup(text);
    return `<td>${column === 0 && linked.includes(text) ? `<a href="#${safe}">${safe}</a>` : safe}</td>`;
  };
  const body = rows.map(
    (cells) =>
      `<tr${cells.includes('MISSED') ? ' class="missed"' : ''}>${cells.map(cell).join('')}</tr>`,
  );
  const header = head.map((text) => `<th>${escapeMarkup(text)}</th>`).join('');
  return `<div class="table"><table><tr>${header}</tr>\n${body.join('\n')}</table></div>`;
}

const charts = (list: Chart[]): string => list.map(drawChart).join('\n');

function scenarioSection({ name, workload }: ScenarioInfo, result: Result): string {
  const rows = result.rows.filter((row) => row.scenario === name && row.series.responses);
  return `<h2 id="${escapeMarkup(name)}">${escapeMarkup(name)}</h2>
<p>${escapeMarkup(workload)}</p>
${rows.length > 0 ? table(detailTable(rows)) + charts(scenarioCharts(rows)) : ''}`;
}

export function htmlReport(result: Result): string {
  const names = result.scenarios.map(({ name }) => name);
  const sweeps = sweepCharts(result);
  return `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width">
<title>kprio benchmark</title>
<style>${STYLE}</style>
<h1>kprio benchmark</h1>
<p>${escapeMarkup(`${describeMachine(result)}. Started ${result.startedAt}.`)}</p>
<p>Numbers in a workload are SCHED_FIFO priorities, and the first task is the one measured. A response runs
from the job's scheduled release, and a job that never ran counts with the time that it had waited.
<em>static</em> is the best fixed setting for that scenario alone. Brackets give the spread over repeats.</p>
${summaryTables(result)
  .map((each) => `<h2>${escapeMarkup(each.title)}</h2>\n${table(each, names)}`)
  .join('\n')}
${sweeps.length > 0 ? `<h2>Period sweeps</h2>\n${charts(sweeps)}` : ''}
${result.scenarios.map((scenario) => scenarioSection(scenario, result)).join('\n')}
</html>
`;
}
