/** rtirq's lists as rules. Its arithmetic is that of the 2015 and 2022 scripts, which agree. */
import type { Draft } from './draft';
import { fromBasicRegex, patternsFor } from './regex-patterns';
import { type Pin, pinInterrupts, readInterrupts } from './rtirq-interrupts';
import { isKnown, type Setting, type SettingsFile, wordsOf } from './settings-file';
import { noteUnknownKeys, readShellScript } from './shell-variables';
import { asPattern, matches } from './thread-names';

const KEYS = [
  ...['NAME_LIST', 'HIGH_LIST', 'PRIO_HIGH', 'PRIO_DECR', 'PRIO_LOW'],
  ...['RESET_ALL', 'NON_THREADED', 'CHRT', 'STATE'],
].map((key) => `RTIRQ_${key}`);
const TOP_PRIORITY = 99;
const SPECIAL_NAMES = new Map([
  ['snd', 'irq/*-snd*'],
  ['usb', 'irq/*-?hci?hcd*'],
]);

type Variables = Map<string, Setting>;

export function importRtirq(file: SettingsFile, draft: Draft, root: string): void {
  const script = readShellScript(file, draft);
  const { variables } = script;
  noteUnknownKeys(script, KEYS, 'rtirq', draft);
  importHighList(variables, draft);
  importNameList(variables, draft, root);

  const reset = variables.get('RTIRQ_RESET_ALL');
  if (reset?.value === 'yes' || reset?.value === '1')
    draft.note(
      reset.where,
      'RTIRQ_RESET_ALL is left out: a thread with no rule keeps the priority that the kernel gave it',
    );
  const unthreaded = variables.get('RTIRQ_NON_THREADED');
  if (unthreaded?.value)
    draft.note(
      unthreaded.where,
      'RTIRQ_NON_THREADED is left out: no kernel that kprio runs on has that switch',
    );
}

const namesIn = (list?: Setting): string[] => wordsOf(list?.value).filter(isKnown);

/** A value that cannot be read is taken as `safest`, with which no thread is lower than it was. */
function numberOf(
  key: string,
  { usual, least, most, safest }: Record<'usual' | 'least' | 'most' | 'safest', number>,
  variables: Variables,
  draft: Draft,
): number {
  const { value, where } = variables.get(key) ?? {};
  if (!value || !where) return usual;
  if (!/^-?\d+$/.test(value.trim())) {
    draft.note(
      where,
      `${key} is no plain number, so it is taken as ${safest}, which puts no thread too low`,
    );
    return safest;
  }
  const number = Math.max(least, Math.min(most, Number(value)));
  if (number !== Number(value))
    draft.note(
      where,
      `${key} is taken as ${number}, as rtirq takes it: it allows ${least} to ${most}`,
    );
  return number;
}

function importHighList(variables: Variables, draft: Draft): void {
  const list = variables.get('RTIRQ_HIGH_LIST');
  // rtirq compares with the value as it is written, and does not step down without one.
  const lowest = Number(variables.get('RTIRQ_PRIO_HIGH')?.value || TOP_PRIORITY);
  const { where = '' } = list ?? {};
  let priority = TOP_PRIORITY;
  for (const name of namesIn(list)) {
    const label = `"${name}" in RTIRQ_HIGH_LIST`;
    for (const glob of patternsFor({ source: fromBasicRegex(name), label, where }, draft) ?? [])
      draft.pin(where, label, glob, priority);
    draft.note(
      where,
      'RTIRQ_HIGH_LIST is carried over for kernel threads only; give a user process its priority with chrt',
    );
    if (priority > Math.max(lowest, 1)) priority--;
  }
}

function importNameList(variables: Variables, draft: Draft, root: string): void {
  const number = (
    key: string,
    usual: number,
    least: number,
    most: number,
    safest: number,
  ): number => numberOf(`RTIRQ_PRIO_${key}`, { usual, least, most, safest }, variables, draft);
  let priority = number('HIGH', 90, 55, 95, 95);
  const step = number('DECR', 5, 1, 10, 1);
  const lowest = number('LOW', 51, 51, priority, priority);
  const list = variables.get('RTIRQ_NAME_LIST');
  if (!list) return;
  const { where } = list;
  const interrupts = readInterrupts(draft.threads, root);
  const pins = new Map<string, Pin>();
  const seen = new Set<string>();
  for (const name of namesIn(list)) {
    // A name that comes again changes nothing, but uses up a step.
    if (!seen.has(name)) {
      const label = `"${name}" in RTIRQ_NAME_LIST`;
      const found = pinInterrupts(name, { priority, lowest, label }, interrupts);
      for (const glob of patternsForLater(name)) draft.pin(where, label, glob, priority);
      for (const pin of found) pins.set(pin.thread, pin);
      if (found.length === 0)
        draft.note(
          where,
          `${label} matches no interrupt thread now${patternsForLater(name).length > 0 ? '; its rule waits for one' : ', and is left out'}`,
        );
    }
    seen.add(name);
    priority = Math.max(priority - step, lowest);
  }
  correct([...pins.values()], where, draft);
}

/** For interrupts that appear later. Only a plain name can be looked for in a thread's name. */
function patternsForLater(name: string): string[] {
  const special = SPECIAL_NAMES.get(name);
  if (special) return [special];
  // A number is the interrupt's own.
  if (/^\d+:?$/.test(name)) return [`irq/${parseInt(name)}-*`];
  const glob = name.replaceAll('.*', '*').replaceAll('.', '?');
  return /[[\]\\^$]/.test(name) ? [] : [`irq/*-*${glob}*`.replace(/\*+/g, '*')];
}

/** Adds a rule for each thread to which rtirq gives something else than the patterns do. */
function correct(pins: Pin[], where: string, draft: Draft): void {
  // Those that are too low come first, in case the rules run out.
  const isTooLow = ({ thread, priority }: Pin): number =>
    Number(draft.priorityOf(thread) < priority);
  for (const { thread, priority, label } of pins.sort((a, b) => isTooLow(b) - isTooLow(a))) {
    if (draft.priorityOf(thread) === priority) continue;
    // An interrupt's number can change with the next boot, so it is used only where it must be.
    const anyNumber = asPattern(thread).replace(/\d+/, '*');
    const isAlone = draft.threads.filter((name) => matches(anyNumber, name)).length === 1;
    draft.pin(
      where,
      `${label}, on this machine`,
      isAlone ? anyNumber : asPattern(thread),
      priority,
    );
    if (!isAlone)
      draft.note(
        where,
        `${label} matches interrupts of one name, so rules tell them apart by number; import again if the numbers change`,
      );
  }
}
