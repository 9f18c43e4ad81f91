/** Turns kprio's output into facts: lines of text, each one thing that a program may rely on. */

/** The fields whose values are names, or the format's number. */
const ENUMERATED = /\.(schemaVersion|state|kind|verdict|check|level)$/;
/** The labels whose values change with each build. */
const VERSION_LABELS = ['version', 'commit', 'node'];

/** Each field's path with its type, and the value where that is a name. */
export function jsonFacts(path: string, value: unknown): string[] {
  if (Array.isArray(value)) {
    return [`${path}: array`, ...value.flatMap((item) => jsonFacts(`${path}[]`, item))];
  }
  if (value === null) return [`${path}: null`];
  if (typeof value === 'object') {
    return Object.entries(value).flatMap(([key, field]) => jsonFacts(`${path}.${key}`, field));
  }
  return [`${path}: ${ENUMERATED.test(path) ? JSON.stringify(value) : typeof value}`];
}

/** The entries under one heading of a help text, each with its description on one line. */
export function helpEntries(help: string, heading: string): string[] {
  const section = new RegExp(`^${heading}:\\n((?: .*\\n)*)`, 'm').exec(help)?.[1] ?? '';
  return section
    .replace(/\n {3,}/g, ' ')
    .split('\n')
    .map((entry) => entry.trim())
    .filter(Boolean);
}

/** The operands, and each flag with whether it takes a value, and its choices. */
export function helpFacts(command: string, help: string): string[] {
  const usage = /^Usage: .*/.exec(help)?.[0].replace('[options]', '') ?? '';
  const operands = usage.match(/[<[]/g)?.map((mark) => (mark === '<' ? 'VALUE' : '[VALUE]')) ?? [];
  const flags = helpEntries(help, 'Options').flatMap((entry) => {
    const [syntax] = entry.split('  ');
    const choices = /\(choices: ([^)]*)\)/.exec(entry)?.[1].match(/(?<=")[\w-]+(?=")/g) ?? [];
    return (syntax.match(/(?<=^| )-[\w-]+/g) ?? []).flatMap((flag) => [
      syntax.includes('<') ? `${flag} VALUE` : flag,
      ...choices.map((choice) => `${flag} ${choice}`),
    ]);
  });
  return [command, ...[...operands, ...flags].map((fact) => `${command} ${fact}`)];
}

/** Each family's type, each series, and each of its labels with its values. */
export function metricFacts(text: string): string[] {
  return text.split('\n').flatMap((line) => {
    if (line.startsWith('# TYPE ')) return line.slice('# TYPE '.length);
    const name = /^\w+/.exec(line)?.[0];
    if (!name) return [];
    const labels = [...line.matchAll(/(\w+)="[^"]*"/g)].map(
      ([pair, label]) => `${name}{${VERSION_LABELS.includes(label) ? label : pair}}`,
    );
    return labels.length > 0 ? labels : name;
  });
}
