import { describeRunner } from '../../text/incident-words';
import { paint, type Screen, type Style, wrap } from '../view/terminal-text';
import { describeCause } from './advice';
import type { AuditedTask, AuditReport, Forecast } from './audit-terms';
import {
  adviceToShow,
  blindSpots,
  describeAudit,
  describeCounts,
  describeForecast,
  firstOf,
} from './report-words';

const [MOST_TASKS, MOST_FINDINGS] = [10, 4];
const STYLES: Record<Forecast, Style> = { removed: 'green', stays: 'yellow', unknown: 'dim' };

export function auditLines(screen: Screen, report: AuditReport): string[] {
  const lines = (text: string, lead = '', style?: Style): string[] =>
    wrap(screen, text, lead).map((line) => paint(screen, style, line));

  function taskLines(task: AuditedTask): string[] {
    const [findings, more] = firstOf(task.findings, MOST_FINDINGS, 'finding');
    return [
      '',
      ...lines(`${describeRunner(task)}: ${describeCounts(task)}`, '', 'bold'),
      ...findings.flatMap((finding) => {
        const { forecast, example } = finding;
        const counts = task.findings.length > 1 ? ` (${describeCounts(finding)})` : '';
        const heading = `${describeForecast(report, forecast)}: ${describeCause(example)}${counts}.`;
        return [
          ...lines(heading, '  ', STYLES[forecast]),
          ...adviceToShow(task, finding).flatMap((text) => lines(text, '    ')),
        ];
      }),
      ...more.flatMap((text) => lines(text, '  ')),
    ];
  }

  const [headline, ...summary] = report.summary;
  const [tasks, more] = firstOf(report.tasks, MOST_TASKS, 'task');
  return [
    ...lines(headline, '', 'bold'),
    ...summary.flatMap((sentence) => lines(sentence)),
    ...report.notes.flatMap((note) => lines(note, 'Note: ', 'yellow')),
    ...tasks.flatMap(taskLines),
    ...more.flatMap((text) => ['', text]),
    '',
    ...[describeAudit(report), ...blindSpots(report)].flatMap((text) => lines(text, '', 'dim')),
  ];
}
