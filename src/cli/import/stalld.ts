/** stalld's options, which its unit takes from a file of variables, as `[relief]`. */
import { parseArgs } from 'node:util';
import { BadValue, cpuList } from '../../config/values';
import type { Draft } from './draft';
import { patternsFor } from './regex-patterns';
import { isKnown, type Setting, type SettingsFile, wordsOf } from './settings-file';
import { noteUnknownKeys, readShellScript } from './shell-variables';

/** In the order of the unit's command line. */
export const STALLD_VARIABLES = 'CLIST AGGR BP BR BD THRESH LOGGING FG PF IT IP BE'.split(' ');

const OWN_AFFAIR = 'it only says how stalld itself runs';
/** By long name: the letter, whether a value follows, and why it is not carried over, if it is not. */
const OPTIONS: Record<string, [string, boolean, string?]> = {
  cpu: ['c', true],
  affinity: ['a', true],
  starving_threshold: ['t', true],
  boost_runtime: ['r', true],
  boost_period: ['p', true],
  ignore_threads: ['i', true],
  ignore_processes: ['I', true],
  log_only: ['l', false],
  boost_duration: ['d', true, 'slices go on until nobody waits'],
  force_fifo: ['F', false, 'kprio never uses SCHED_DEADLINE'],
  granularity: ['g', true, OWN_AFFAIR],
  reservation: ['R', true, OWN_AFFAIR],
  backend: ['b', true, OWN_AFFAIR],
  pidfile: ['P', true, OWN_AFFAIR],
  aggressive_mode: ['A', false, OWN_AFFAIR],
  adaptive_mode: ['M', false, OWN_AFFAIR],
  power_mode: ['O', false, OWN_AFFAIR],
  no_idle_detect: ['N', false, OWN_AFFAIR],
  foreground: ['f', false, OWN_AFFAIR],
  systemd: ['S', false, OWN_AFFAIR],
  verbose: ['v', false, OWN_AFFAIR],
  log_kmsg: ['k', false, OWN_AFFAIR],
  log_syslog: ['s', false, OWN_AFFAIR],
};
const USUAL_RUNTIME_NS = 20_000;
const USUAL_PERIOD_NS = 1_000_000_000;

interface Given extends Setting {
  name: string;
  /** As it was typed. */
  flag: string;
}

function optionsIn({ value: line, where }: Setting, draft: Draft): Given[] {
  const options = Object.fromEntries(
    Object.entries(OPTIONS).map(([name, [short, takesValue]]) => [
      name,
      { short, type: takesValue ? ('string' as const) : ('boolean' as const) },
    ]),
  );
  const { tokens } = parseArgs({ args: wordsOf(line), options, strict: false, tokens: true });
  return tokens.flatMap((token) => {
    if (token.kind === 'option-terminator') return [];
    const { value = '' } = token;
    const { name = '', rawName: flag = value } = token.kind === 'option' ? token : {};
    // The reader has said why it does not know.
    if (!isKnown(flag + value)) return [];
    const why = Object.hasOwn(OPTIONS, name) ? OPTIONS[name][2] : 'stalld has no such option';
    if (!why) return { name, flag, value, where };
    draft.note(where, `${flag} is left out, since ${why}`);
    return [];
  });
}

export function importStalld(file: SettingsFile, draft: Draft): void {
  const script = readShellScript(file, draft, true);
  noteUnknownKeys(script, STALLD_VARIABLES, "stalld's unit", draft);
  const given = STALLD_VARIABLES.flatMap((name) => script.variables.get(name) ?? []).flatMap(
    (setting) => optionsIn(setting, draft),
  );
  const last = new Map(given.map((option) => [option.name, option]));

  draft.tables.relief = {
    enabled: !last.has('log_only'),
    ...cpusOf(last.get('cpu'), draft),
    ...timesOf(last, draft),
  };
  const daemon = cpusOf(last.get('affinity'), draft);
  if (daemon.cpus) draft.tables.daemon = daemon;
  for (const option of given) if (option.name.startsWith('ignore_')) exempt(option, draft);
  draft.note(
    file.path,
    'relief serves only kernel threads; if user threads starve too, keep stalld for those alone',
  );
}

function cpusOf(option: Given | undefined, draft: Draft): { cpus?: string } {
  if (!option) return {};
  try {
    if (cpuList(option.value).length > 0) return { cpus: option.value };
    throw new BadValue('has no value');
  } catch (error) {
    if (!(error instanceof BadValue)) throw error;
    draft.note(option.where, `${option.flag} is left out, since it ${error.message}`);
    return {};
  }
}

/** What the file does not set keeps kprio's default. */
function timesOf(last: Map<string, Given>, draft: Draft): Record<string, number> {
  const [threshold, runtime, period] = ['starving_threshold', 'boost_runtime', 'boost_period'].map(
    (name) => {
      const option = last.get(name);
      if (!option || /^0*[1-9]\d{0,14}$/.test(option.value)) return option;
      draft.note(
        option.where,
        `${option.flag} is left out, since "${option.value}" is no whole number above 0`,
      );
    },
  );
  const times: Record<string, number> = {};
  const set = (key: string, from: Given, wanted: number, least: number, most: number): void => {
    times[key] = Math.max(least, Math.min(most, wanted));
    if (times[key] !== wanted)
      draft.note(
        from.where,
        `relief.${key} is ${times[key]}, not ${wanted}, since it goes from ${least} to ${most}`,
      );
  };
  if (threshold) {
    set('delay_ms', threshold, Number(threshold.value) * 1000, 10, 60_000);
    draft.note(
      threshold.where,
      'relief.delay_ms keeps this long wait; remove it to end a stall sooner, since housekeeping gets no slice anyway',
    );
  }
  const runtimeNs = Number(runtime?.value ?? USUAL_RUNTIME_NS);
  if (runtime) set('slice_us', runtime, Math.ceil(runtimeNs / 1000), 150, 10_000);
  const share = (100 * runtimeNs) / Number(period?.value ?? USUAL_PERIOD_NS);
  const either = period ?? runtime;
  if (either) set('share_percent', either, Number(share.toPrecision(3)), 0.1, 50);
  return times;
}

/** A kernel thread is its own process, so both kinds of list mean the same for it. */
function exempt({ flag, value, where }: Given, draft: Draft): void {
  for (const source of value.split(',').filter(Boolean)) {
    const label = `${flag} ${source}`;
    for (const glob of patternsFor({ source, label, where }, draft) ?? [])
      draft.exempt(where, label, glob);
    draft.note(
      where,
      `${flag} becomes never_touch, which also stops inheritance for those threads`,
    );
  }
}
