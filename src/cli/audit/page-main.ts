/** The report as one page, with no script and nothing from elsewhere. It is a bundle of its own, for d3's sake. */
import { describeIncident, describeRunner } from '../../text/incident-words';
import { describeCause } from './advice';
import type { AuditedTask, AuditFinding, AuditReport } from './audit-terms';
import { Markup, markup } from './markup';
import { drawDistribution, drawTimeline } from './page-charts';
import { PAGE_STYLE } from './page-style';
import {
  adviceToShow,
  blindSpots,
  describeAudit,
  describeCounts,
  describeForecast,
  firstOf,
} from './report-words';

const [MOST_TASKS, MOST_FINDINGS, MOST_TIMELINES] = [50, 6, 8];
const LEAST_BUCKETS = 8;

/** From the threshold's to the longest delay's. */
function bucketsOf({ tasks, bucketBoundsUs, thresholdUs }: AuditReport): number[] {
  const all = [...bucketBoundsUs.keys(), bucketBoundsUs.length];
  const used = all.filter((bucket) => tasks.some(({ buckets }) => buckets[bucket] > 0));
  const first = Math.min(bucketBoundsUs.filter((bound) => bound <= thresholdUs).length, ...used);
  return all.slice(first, Math.max(first + LEAST_BUCKETS, Math.max(...used) + 2));
}

/** Each task's worst comes before any task's second. */
function worstOf({ tasks }: AuditReport): AuditFinding[] {
  return tasks
    .flatMap(({ findings }) =>
      findings.filter((one) => !one.isExampleOlder).map((finding, rank) => ({ finding, rank })),
    )
    .sort((a, b) => a.rank - b.rank)
    .slice(0, MOST_TIMELINES)
    .map(({ finding }) => finding)
    .sort((a, b) => b.example.delayUs - a.example.delayUs);
}

const paragraphs = (texts: string[], kind: string): Markup[] =>
  texts.map((text) => markup`<p class="${kind}">${text}</p>\n`);

const section = (title: string, parts: Markup[]): Markup[] =>
  parts.length > 0 ? [markup`<section><h2>${title}</h2>\n${parts}</section>\n`] : [];

export function renderPage(report: AuditReport): string {
  const buckets = bucketsOf(report);
  const badge = ({ forecast }: AuditFinding): Markup =>
    markup`<span class="forecast ${forecast}">${describeForecast(report, forecast)}</span>`;

  function taskArticle(task: AuditedTask): Markup {
    const [findings, more] = firstOf(task.findings, MOST_FINDINGS, 'finding');
    const items = findings.map(
      (finding) => markup`<p class="finding">${badge(finding)} ${describeCause(finding.example)}
<small>${task.findings.length > 1 ? describeCounts(finding) : ''}</small></p>
${paragraphs(adviceToShow(task, finding), 'advice')}`,
    );
    return markup`<article class="delayed"><div>
<h3>${describeRunner(task)} <small>${describeCounts(task)}</small></h3>
${items}${paragraphs(more, 'about')}</div>
${drawDistribution(task, buckets)}</article>\n`;
  }

  const incidentArticle = (finding: AuditFinding): Markup => markup`<article>
<p>${badge(finding)} <small>${finding.example.time.replace('T', ' ').replace('Z', ' UTC')}</small></p>
<p>${describeIncident(finding.example)}</p>
<div class="wide">${drawTimeline(finding.example)}</div></article>\n`;

  const [headline, ...summary] = report.summary;
  const [tasks, more] = firstOf(report.tasks, MOST_TASKS, 'task');
  return markup`<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<meta name="viewport" content="width=device-width">
<title>kprio audit of ${report.machine.hostname}</title>
<style>${new Markup(PAGE_STYLE)}</style>
<p class="about">kprio audit of ${describeAudit(report)}</p>
<header class="${report.verdict}"><h1>${headline}</h1>
${paragraphs(summary, 'summary')}</header>
${paragraphs(report.notes, 'note')}
${section('Delayed tasks', [...tasks.map(taskArticle), ...paragraphs(more, 'about')])}
${section('The worst delays', worstOf(report).map(incidentArticle))}
${section('What the audit cannot see', paragraphs(blindSpots(report), 'advice'))}
</html>
`.text;
}
