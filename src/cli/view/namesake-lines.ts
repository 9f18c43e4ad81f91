import type { Named } from '../../protocol/incidents';
import { paragraph, type Screen } from './terminal-text';
import { count, listSome } from './words';

const IDS_SHOWN = 8;

/** What `explain` says when a name fits more than the task that it has chosen. */
export function namesakeLines(screen: Screen, namesakes: Named[]): string[] {
  if (namesakes.length === 0) return [];
  const ids = listSome(
    namesakes.map(({ tid }) => String(tid)),
    IDS_SHOWN,
  );
  return paragraph(
    screen,
    `The name also fits ${count(namesakes.length, 'other task')}: ${ids}. Explain each by its id.`,
  );
}
