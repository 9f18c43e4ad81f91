/** Tells by a file's content which tool it is for. */
import { loadConfiguration } from '../../config/load-config';
import type { ThreadRule } from '../../protocol/settings';
import { UserError } from '../../user-error';
import { Draft, type Note } from './draft';
import { importRtirq } from './rtirq';
import { readSettingsFile } from './settings-file';
import { importStalld, STALLD_VARIABLES } from './stalld';
import { kernelThreadNames } from './thread-names';
import { importTuned } from './tuned';

const TOOLS = [
  { tool: 'tuned', sign: /^\[(main|scheduler)\]|^type\s*=\s*scheduler/, read: importTuned },
  { tool: 'rtirq', sign: /\bRTIRQ_\w{1,20} *[+:]?=/, read: importRtirq },
  { tool: 'stalld', sign: RegExp(`\\b(${STALLD_VARIABLES.join('|')})\\+?=`), read: importStalld },
];

export interface Imported {
  tool: string;
  /** TOML, or nothing if no setting could be carried over. */
  config: string;
  notes: Note[];
}

/** None if the configuration is bad: an import may be meant to replace it. */
export function installedRules(): ThreadRule[] {
  try {
    return loadConfiguration({}).settings.threadRules;
  } catch (error) {
    if (error instanceof UserError) return [];
    throw error;
  }
}

export function importFile(path: string, installed: ThreadRule[], root = ''): Imported {
  const file = readSettingsFile(path);
  const lines = file.text.split('\n').map((line) => line.split('#')[0].trim());
  const found = TOOLS.find(({ sign }) => lines.some((line) => sign.test(line)));
  if (!found) {
    throw new UserError(
      `${path}: holds no settings of rtirq (RTIRQ_NAME_LIST=), TuneD ([scheduler]) or stalld ` +
        '(THRESH=); name a file such as /etc/default/rtirq, a tuned.conf or /etc/sysconfig/stalld',
    );
  }
  const draft = new Draft(kernelThreadNames(root), installed);
  if (draft.threads.length === 0)
    draft.note(path, 'no kernel thread is visible here, so no name was checked; run on the target');
  found.read(file, draft, root);
  return { tool: found.tool, config: draft.toToml(`Imported from ${path}`), notes: draft.notes };
}
