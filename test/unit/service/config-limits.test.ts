/** Input past a limit, and the most that a real configuration could hold. */
import { spawnSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { loadConfiguration } from '../../../src/config/load-config';
import { FakeRoot } from '../kernel/fake-root';

/** The first text is the file, and the others are its drop-ins. */
function save([main, ...dropIns]: string[]): string {
  const root = new FakeRoot({ '/kprio.toml': main });
  dropIns.forEach((text, index) => root.write(`/kprio.d/${index}.toml`, text));
  return `${root.path}/kprio.toml`;
}

const load = (...texts: string[]) => loadConfiguration({ config: save(texts) }).settings;
const times = (count: number, make: (index: number) => string): string[] =>
  Array.from({ length: count }, (_, index) => make(index));
const comments = `#${'-'.repeat(98)}\n`.repeat(10_000);

const DEEP_KEY = `policy${'.a'.repeat(500_000)} = 1`;
const LONG_CPU_LIST = `daemon.cpus = "${'0-8191,'.repeat(140_000)}0"`;
/** V8 gives a table with such a key an array of that length. */
const NUMBERED_KEYS = times(35, (key) => `k${key}${'.1023'.repeat(14)} = 1`).join('\n');

test.each<[string, string[], string]>([
  ['a dotted key', [`\npolicy${'.a'.repeat(5000)} = 1`], 'kprio.toml:2: `policy.a.a'],
  ['a dotted key of 1 MB', [DEEP_KEY], 'nested over 16 deep'],
  ['a key of quoted parts', [`policy${' . "a"'.repeat(16)} = 1`], 'nested over 16 deep'],
  ['a header', [`[${'a.'.repeat(5000)}a]`], 'nested over 16 deep'],
  ['inline tables', [`policy = ${'{a = '.repeat(5000)}`], 'nested over 16 deep'],
  ['arrays', [`policy = ${'[\n'.repeat(5000)}`], 'kprio.toml:17: `[` is nested over 16'],
  ['nesting after a text', [`a = """\\""""" # "\nb = ${'['.repeat(17)}`], 'nested over 16 deep'],
  ['keys', [times(2001, (key) => `k${key} = 1`).join('\n')], 'past 2000 keys'],
  ['tables', [times(501, (key) => `[${key}]`).join('\n')], 'past 500 tables'],
  ['lines', ['\r'.repeat(1e6)], 'over 200000 lines'],
  ['a CPU list in quotes', [LONG_CPU_LIST], 'over 50000 characters in quotes'],
  ['a CPU list in brackets', [`daemon.cpus = [${'"0-8191",'.repeat(1e5)}]`], 'past 50000 keys and'],
  ['CPU ranges', [`daemon.cpus = [${'"0-8191",'.repeat(8193)}]`], 'at most 8192 CPUs or ranges'],
  ['a CPU number', ['daemon.cpus = "0-99999"'], 'CPUs from 0 to 8191, not "0-99999"'],
  ['lists in many files', times(7, () => `daemon.cpus = [${'0,'.repeat(8000)}]`), 'past 50000'],
  ['escapes', times(3, () => `metrics = "${'\\t'.repeat(20_000)}"`), 'past 50000'],
  ['users', [`tasks.ignore.users = [${times(257, (id) => `"u${id}"`)}]`], 'at most 256 users'],
  ['a host name', [`metrics = "${'a'.repeat(256)}:80"`], 'HOST:PORT'],
  ['drop-ins', times(1002, () => ''), 'over 1000 drop-ins'],
  ['all files together', [comments, comments, comments], 'past 2 MB in all'],
])('past the limit on %s, one short line names the cause and the fix', (_, texts, cause) => {
  const config = save(texts);
  expect(() => loadConfiguration({ config })).toThrow(cause);
  expect(() => loadConfiguration({ config })).toThrow(/^\S+: .{1,160}; .{1,100}$/);
});

test.each([
  ['a deep key', DEEP_KEY],
  ['a long CPU list', LONG_CPU_LIST],
  ['numbered keys', NUMBERED_KEYS],
  ['a long bad line', `a = ${' '.repeat(5e5)}${'1'.repeat(5e5)}x`],
])('check-config refuses %s within 100 MB', (_, text) => {
  const report =
    'data:text/javascript,process.on("exit",()=>console.log(process.resourceUsage().maxRSS))';
  // Through a shell's fork, since a process's peak starts at that of the one that made it.
  const command = [process.execPath, '--import', report, 'bin/kprio', 'check-config', save([text])];
  const { status, stdout, stderr } = spawnSync('sh', ['-c', '"$@"; exit', 'sh', ...command], {
    encoding: 'utf8',
  });
  expect([status, stderr]).toEqual([1, expect.stringMatching(/^kprio: .*\n$/)]);
  expect(parseInt(stdout)).toBeLessThan(100_000);
});

test('every list can be full at once, beside a megabyte of comments', () => {
  const cpus = times(8192, String);
  const patterns = times(256, (index) => `"/a.b.c[{${index}#"`);
  const lists = ['include', 'ignore'].flatMap((table) => [
    `tasks.${table}.users = [${times(256, String)}]`,
    ...['names', 'units', 'cgroups'].map((list) => `tasks.${table}.${list} = [${patterns}]`),
  ]);
  const rules = patterns.map((name) => `[[threads]]\nname = ${name}\nfloor = 1\ncap = 2\nidle = 3`);
  const text = [
    `leave_alone_cpus = "${cpus}"\ndaemon.cpus = [${cpus}]\nrelief.cpus = [${cpus}]`,
    ...lists,
    ...rules,
  ].join('\n');
  const settings = load(text, comments);
  expect(settings.leaveAloneCpus).toEqual(cpus.map(Number));
  expect(settings.threadRules).toHaveLength(256);
  expect(settings.ignoreTasks.units).toHaveLength(256);
});

test('a thousand drop-ins load, and punctuation in a comment counts for nothing', () => {
  const dropIns = times(1000, () => `# ${'.[{'.repeat(20)} it's\nceiling = 80`);
  expect(load('', ...dropIns).ceiling).toBe(80);
});

test('CPU ranges may overlap, in any order', () => {
  expect(load('daemon.cpus = ["6,2-4", 3, "0-2", "3-3"]').daemonCpus).toEqual([0, 1, 2, 3, 4, 6]);
});
