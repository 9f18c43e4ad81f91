/** The scheduler plug-in's lines `group.NAME=ORDER:POLICY:PRIORITY:AFFINITY:REGEX` as rules. */
import type { Draft } from './draft';
import { patternsFor } from './regex-patterns';
import { isKnown, type SettingsFile } from './settings-file';
import { matches } from './thread-names';
import { isOn, Profile, type Section } from './tuned-profile';

/** These steer the profile itself, and set nothing. */
const STRUCTURE = ['type', 'enabled', 'replace', 'drop'];

interface Group {
  label: string;
  where: string;
  fields: string[];
}

export function importTuned(file: SettingsFile, draft: Draft, root: string): void {
  const profile = new Profile(file, draft, root);
  const others: string[] = [];
  for (const [name, section] of profile.sections) {
    const enabled = section.get('enabled');
    if (enabled && !isOn(enabled)) {
      draft.note(enabled.where, `[${name}] is left out, since it is not enabled`);
    } else if ((section.get('type')?.value ?? name) === 'scheduler') {
      for (const group of groupsIn(section, profile, draft)) importGroup(group, draft);
    } else if (!['', 'main', 'variables'].includes(name)) others.push(`[${name}]`);
  }
  if (others.length > 0)
    draft.note(
      file.path,
      `kprio sets only priorities, so these stay with TuneD: ${others.join(', ')}`,
    );
}

/** In the order in which TuneD applies them, which compares ORDER as text. The last match wins. */
function groupsIn(section: Section, profile: Profile, draft: Draft): Group[] {
  const groups: Group[] = [];
  for (const [label, setting] of section) {
    const { where } = setting;
    const leaveOut = (why: string): void => draft.note(where, `${label} is left out, since ${why}`);
    // An empty group switches an inherited one off.
    if (STRUCTURE.includes(label) || setting.value === '') continue;
    const value = profile.expand(setting);
    const fields = /^([^:]*):([^:]*):([^:]*):([^:]*):(.*)$/s.exec(value)?.slice(1);
    if (label.endsWith('_regex')) leaveOut('rules have no conditions; they apply on any machine');
    else if (!label.startsWith('group.'))
      leaveOut('kprio has no such setting; it stays with TuneD');
    else if (fields?.every((field, index) => index === 3 || isKnown(field)))
      groups.push({ label, where, fields });
    else if (isKnown(value)) leaveOut('it is not ORDER:POLICY:PRIORITY:AFFINITY:REGEX');
    else leaveOut('it has a function or an unset variable; write the value out');
  }
  return groups.sort(({ fields: [a] }, { fields: [b] }) => Number(a > b) - Number(a < b));
}

function importGroup({ label, where, fields }: Group, draft: Draft): void {
  const [, policy, priority, affinity, source] = fields;
  const note = (text: string): void => draft.note(where, `${label} ${text}`);
  const patterns = patternsFor({ source, label, where, seesBrackets: true }, draft);
  if (!patterns) return;
  if (patterns.length === 0)
    return note('is left out, since it matches only user processes; it stays with TuneD');
  const matched = draft.threads.filter((name) => patterns.some((glob) => matches(glob, name)));
  if (affinity !== '*') note('has an affinity, which kprio does not set; it stays with TuneD');
  if (!/^[fr]$/.test(policy) || !/^\s*0*[1-9]\d?\s*$/.test(priority)) {
    note('sets no real-time priority (f or r, with 1 to 99), and is left out');
    const pinned = matched.filter((name) => draft.priorityOf(name) > 0);
    if (pinned.length > 0)
      note(
        `no longer exempts ${pinned.join(', ')} from an earlier group; narrow that group's rule`,
      );
    return;
  }
  if (policy === 'r') note('gets SCHED_FIFO, not SCHED_RR, which a rule cannot ask for');
  if (!/^\^?\\\[/.test(source))
    note('is carried over for kernel threads only; user processes stay with TuneD');
  if (matched.length === 0) note('matches no kernel thread now; its rule waits for one');
  for (const glob of patterns) draft.pin(where, label, glob, Number(priority));
}
