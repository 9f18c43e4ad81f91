import { execFileSync } from 'node:child_process';
import { readFileSync, truncateSync } from 'node:fs';
import fc from 'fast-check';
import { stringify } from 'smol-toml';
import { describe, expect, test } from 'vitest';
import { defaultSettings } from '../../../src/protocol/settings';
import { toDocument } from '../../../src/config/document';
import { loadConfiguration } from '../../../src/config/load-config';
import { SETTINGS_SCHEMA } from '../../../src/config/schema';
import { UserError } from '../../../src/user-error';
import { FakeRoot } from '../kernel/fake-root';

function load(main: string | Buffer, dropIns: Record<string, string> = {}, flags = {}) {
  const root = new FakeRoot();
  root.write('/kprio.toml', main);
  for (const [name, text] of Object.entries(dropIns)) root.write(`/kprio.d/${name}`, text);
  return loadConfiguration({ config: `${root.path}/kprio.toml`, ...flags }).settings;
}

const FULL = `policy = "max"
leave_alone_cpus = "2-3,6" # café
dry_run = true
[daemon]
priority = 90
cpus = [1, 0]
[weights]
irq = 1.5
[classes]
flush = false
[relief]
enabled = true
delay_ms = 100
slice_us = 500
share_percent = 0.5
cpus = "4-5"
[tasks.ignore]
users = ["root", 1000]
names = ["café*"]
units = ["motor", "audio.slice"]
cgroups = ["/sys/fs/cgroup/user.slice/"]
[[threads]]
name = "irq/*-snd*"
idle = 85
[incidents]
threshold_us = 2000
keep_across_reboots = true
[[thresholds]]
users = ["root"]
units = ["motor"]
threshold_us = 250
`;

test('every kind of key reaches the settings', () => {
  const defaults = defaultSettings();
  expect(load(FULL)).toEqual({
    ...defaults,
    policy: 'max',
    leaveAloneCpus: [2, 3, 6],
    daemonPriority: 90,
    ceiling: 89,
    daemonCpus: [0, 1],
    weights: { ...defaults.weights, irq: 1.5 },
    classes: { ...defaults.classes, flush: false },
    relief: { enabled: true, delayMs: 100, sliceUs: 500, sharePercent: 0.5, cpus: [4, 5] },
    ignoreTasks: {
      users: [0, 1000],
      names: ['café*'],
      units: ['motor.service', 'audio.slice'],
      cgroups: ['/user.slice'],
    },
    threadRules: [{ name: 'irq/*-snd*', idle: 85 }],
    dryRun: true,
    incidents: { thresholdUs: 2000, keepAcrossReboots: true },
    thresholdRules: [
      { users: [0], names: [], cgroups: [], units: ['motor.service'], thresholdUs: 250 },
    ],
  });
});

test.each(
  Object.entries({
    'keywords in capitals': FULL.replace('"max"', '" MAX"').replace('true', 'True'),
    'keys in capitals': FULL.replace(/^\[*[\w.]+/gm, (key) => key.toUpperCase()),
    'numbers in quotes': FULL.replace(/(?<== )[\d.]+$|\b1000\b/gm, '"$&"'),
    'CPUs in quotes': FULL.replace('[1, 0]', '["1", "0"]'),
    'booleans in quotes': FULL.replace('true', '"TRUE"').replace('false', '"false"'),
  }),
)('%s read as the clean file does', (_, text) => {
  expect(text).not.toBe(FULL);
  expect(load(text)).toEqual(load(FULL));
});

test('every keyword is read in any letter case, but a name keeps its own', () => {
  const text = `feed = "eBPF"\nmetrics = "Off"\nlog_level = "DEBUG"\nclasses.irq = FALSE
    tasks.ignore.names = ["True", 'FALSE', """a"TRUE"""]`;
  expect(load(text)).toMatchObject({
    feed: 'ebpf',
    metrics: 'off',
    logLevel: 'debug',
    classes: { irq: false },
    ignoreTasks: { names: ['True', 'FALSE', 'a"TRUE'] },
  });
});

test('the effective settings, saved as a file, give themselves', () => {
  const settings = load(FULL);
  expect(load(stringify(toDocument(settings)))).toEqual(settings);
});

describe('the ceiling and the priority of the daemon', () => {
  const expectBoth = (text: string, ceiling: number, daemonPriority: number): void => {
    const settings = load(text);
    expect(settings).toMatchObject({ ceiling, daemonPriority });
    expect(load(stringify(toDocument(settings)))).toEqual(settings);
  };

  test.each([
    ['', 99, 99],
    ['ceiling = 99', 99, 99],
    ['ceiling = 98', 98, 99],
    ['ceiling = 99\ndaemon.priority = 99', 99, 99],
  ])('%j gives %i and %i', expectBoth);

  test.each([
    ['ceiling = 97', 97, 98],
    ['ceiling = 1', 1, 98],
    ['daemon.priority = 99', 98, 99],
    ['daemon.priority = 98', 97, 98],
    ['daemon.priority = 2', 1, 2],
    ['ceiling = 80\ndaemon.priority = 90', 80, 90],
    ['ceiling = 80\ndaemon.priority = 99', 80, 99],
    ['ceiling = 98\ndaemon.priority = 99', 98, 99],
  ])('%j gives %i and %i, as it did in the first release', expectBoth);

  test('a key in a drop-in counts as set', () => {
    const dropIns = { 'a.toml': 'daemon.priority = 90' };
    expect(load('', dropIns)).toMatchObject({ ceiling: 89, daemonPriority: 90 });
    expect(load('ceiling = 80', dropIns)).toMatchObject({ ceiling: 80, daemonPriority: 90 });
  });
});

test('drop-ins apply in order and add to lists, and flags outrank them', () => {
  const dropIns = {
    '20-b.toml': 'ceiling = 70\ntasks.ignore.units = []\n[[threads]]\nname = "b"\ncap = 9',
    '10-a.toml': 'ceiling = 60\nfeed = "ebpf"\ntasks.ignore.names = ["x"]',
    '30-c.toml.dpkg-old': 'rubbish',
    '.#20-b.toml': 'rubbish',
  };
  expect(load(FULL, dropIns, { policy: 'weighted' })).toMatchObject({
    policy: 'weighted',
    feed: 'ebpf',
    ceiling: 70,
    ignoreTasks: { names: ['café*', 'x'], units: [] },
    threadRules: [{ name: 'irq/*-snd*' }, { name: 'b' }],
  });
});

test('--dry-run outranks the file, and its absence does not', () => {
  expect(load('dry_run = false', {}, { dryRun: true }).dryRun).toBe(true);
  expect(load('', { 'trial.toml': 'dry_run = true' }).dryRun).toBe(true);
});

test('a drop-in changes one key of [relief], and leaves the others', () => {
  const { relief } = load(FULL, { 'a.toml': 'relief.cpus = []' });
  expect(relief).toEqual({ ...load(FULL).relief, cpus: [] });
  expect(load('').relief.enabled).toBe(false);
});

test('the examples of [relief] in the manual load', () => {
  const manual = readFileSync('docs/configuration.md', 'utf8');
  const examples = manual.match(/^\[relief\]\n[^`]*/gm) ?? [];
  expect(examples.map((text) => load(text).relief.enabled)).toEqual([true]);
});

describe('the shipped example', () => {
  const example = readFileSync('config/kprio.toml', 'utf8');

  test('changes nothing, and shows the true default of every key', () => {
    expect(load(example)).toEqual(defaultSettings());
    expect(load(example.replace(/^#(?=\w)/gm, ''))).toEqual(defaultSettings());
    expect(example.match(/^#\w+ = /gm)).toHaveLength(SETTINGS_SCHEMA.size);
  });

  test('has rules that load', () => {
    const { threadRules, thresholdRules } = load(example.replace(/^# {3}(?=\[\[|\w+ = )/gm, ''));
    expect([threadRules.length, thresholdRules.length]).toEqual([3, 1]);
  });
});

const utf16 = (text: string) => Buffer.from(text, 'utf16le');
test.each(
  Object.entries({
    'a byte-order mark': Buffer.from(`\uFEFF${FULL}`),
    CRLF: Buffer.from(FULL.replaceAll('\n', '\r\n')),
    'UTF-16LE': utf16(`\uFEFF${FULL}`),
    'UTF-16BE': utf16(`\uFEFF${FULL}`).swap16(),
    'UTF-16 with no mark': utf16(FULL),
    'a Latin-1 comment among UTF-8': Buffer.concat([
      Buffer.from('# é\n', 'latin1'),
      Buffer.from(FULL),
    ]),
  }),
)('%s reads as the clean file does', (_, bytes) => {
  expect(load(bytes)).toEqual(load(FULL));
});

test.each([
  ['polcy = "max"', 'unknown key polcy; did you mean policy?'],
  ['logLevel = "info"', 'did you mean log_level?'],
  ['daemon_priority = 90', 'did you mean priority under [daemon]?'],
  ['[weights]\npolicy = "max"', 'move policy above the first [table]'],
  ['[weights]\nzebra = 1', 'the keys here are irq, softirq, flush'],
  ['[[thread]]\nname = "x"', 'did you mean threads?'],
  ['__proto__ = 1', 'unknown key __proto__'],
  [
    'policy = "Wieghted"',
    'policy must be one of adaptive, weighted, max, not "Wieghted"; did you mean "weighted"?',
  ],
  ['policy = "max"\nPolicy = "max"', 'policy is there twice, in different letter case'],
  ['relief.cpus = 1\nRelief.enabled = true', 'relief is there twice'],
  ['policy = max', 'put text in "quotes"'],
  ['relief.enabled = yes', 'write true or false'],
  ['relief.delay_ms = 25ms', 'write the number without its unit'],
  ['policy = “max”', 'use straight quotes'],
  ['policy =\u00a0"max"', 'no-break space'],
  ['policy: "max"', 'write key = value'],
  ['weights.irq = 1,5', 'write a decimal point'],
  ['ceiling = "100"', 'from 1 to 99, not "100"'],
  ['ceiling = "9.5"', 'ceiling must be a whole number'],
  ['ceiling = ""', 'ceiling must be a whole number'],
  ['weights.irq = "1,5"', 'weights.irq must be a number'],
  ['ceiling = 9.5', 'ceiling must be a whole number'],
  ['ceiling = 98\ndaemon.priority = 98', 'ceiling must be below daemon.priority (98)'],
  ['ceiling = 100', 'from 1 to 99'],
  ['ceiling = 0', 'from 1 to 99'],
  ['weights.irq = nan', 'weights.irq must be a number from 0.01 to 100, not NaN'],
  ['weights = 1', 'weights must be a table'],
  ['classes.irq = "off"', 'classes.irq must be true or false'],
  ['daemon.cpus = "3-1"', 'daemon.cpus must be a list of CPUs'],
  ['relief = true', 'relief must be a table; write [relief], then any of enabled, delay_ms'],
  ['enabled = true', 'did you mean enabled under [relief]?'],
  ['[releif]\nenabled = true', 'did you mean relief?'],
  ['[relief]\nenable = true', 'did you mean relief.enabled?'],
  ['[relief]\nenabled = "yes"', 'relief.enabled must be true or false'],
  ['[relief]\nstarving_threshold = 20', 'the keys here are enabled, delay_ms, slice_us'],
  ['[relief]\nleave_alone_cpus = [1]', 'move leave_alone_cpus above the first [table]'],
  ['relief.delay_ms = 1', 'relief.delay_ms must be a whole number from 10 to 60000, not 1'],
  ['relief.delay_ms = "1s"', 'relief.delay_ms must be a whole number'],
  ['relief.slice_us = 20000', 'relief.slice_us must be a whole number from 150 to 10000'],
  ['relief.share_percent = 0', 'relief.share_percent must be a number from 0.1 to 50, not 0'],
  ['relief.share_percent = "1%"', 'relief.share_percent must be a number'],
  ['relief.share_percent = 0,5', 'write a decimal point'],
  ['relief.cpus = "all"', 'relief.cpus must be a list of CPUs'],
  ['relief.cpus = 2-3', 'put text in "quotes"'],
  ['incidents.threshold_us = 99', 'incidents.threshold_us must be a whole number from 100 to'],
  ['[incidents]\ndry_run = true', 'move dry_run above the first [table]'],
  ['[thresholds]\nnames = ["x"]', 'start each with [[thresholds]]'],
  ['[[thresholds]]\nthreshold_us = 500', '[[thresholds]] #1: matches no task'],
  ['[[thresholds]]\nnames = ["x"]', '[[thresholds]] #1: threshold_us is missing'],
  ['[[thresholds]]\nname = "x"', 'did you mean names?'],
  ['[[thresholds]]\nusers = ["Root"]\nthreshold_us = 500', '[[thresholds]] users must be a user'],
  [
    `[[thresholds]]\nthreshold_us = 500\nusers = [${'1,'.repeat(129)}]\n`.repeat(2),
    'over 256 patterns and users in all',
  ],
  ['metrics = 11947', 'metrics must be HOST:PORT or off'],
  ['tasks.ignore.names = "x"', 'put it in [brackets]'],
  ['tasks.ignore.names = ["a-very-long-task-name"]', 'write "a-very-long-tas"'],
  ['[threads]\nname = "x"', 'start each with [[threads]]'],
  ['[[threads]]\ncap = 5', '[[threads]] #1: name is missing'],
  ['[[threads]]\nname = "x"', 'does nothing'],
  ['[[threads]]\nname = "x"\nfloor = 9\ncap = 5', 'floor 9 is above cap 5'],
  ['[[threads]]\nname = "x"\nnever_touch = true\nidle = 5', 'never_touch cannot go with'],
  ['daemon.priority = 98\n[[threads]]\nname = "x"\nidle = 98', 'idle 98 could starve the daemon'],
  ['ceiling = 97\n[[threads]]\nname = "x"\nidle = 98', 'idle 98 could starve the daemon'],
  ['ceiling = 5\n[[threads]]\nname = "x"\nfloor = 6', 'floor 6 is above the ceiling (5)'],
])('%j is refused with its file and fix', (text, message) => {
  const attempt = () => load('', { 'bad.toml': text });
  expect(attempt).toThrow(message);
  expect(attempt).toThrow(/^\S+\/kprio\.d\/bad\.toml:[^\n]+$/);
});

test('a value in an unknown code page is refused, not guessed at', () => {
  expect(() => load(Buffer.from(FULL, 'latin1'))).toThrow(
    /tasks.ignore.names .* save the file as UTF-8/,
  );
});

test('what is not a small regular file is refused at once', () => {
  const root = new FakeRoot({ '/huge': '' });
  truncateSync(`${root.path}/huge`, 2 ** 33);
  execFileSync('mkfifo', [`${root.path}/fifo`]);
  const attempt = (name: string) => () => loadConfiguration({ config: `${root.path}/${name}` });
  expect(attempt('huge')).toThrow('larger than 1 MB');
  expect(attempt('fifo')).toThrow('not a regular file');
  expect(attempt('.')).toThrow('not a regular file');
  expect(attempt('absent')).toThrow('no such file');
});

test('any bytes, and any value of any key, give settings or a UserError', () => {
  const root = new FakeRoot();
  const key = fc.constantFrom(
    ...SETTINGS_SCHEMA.keys(),
    'threads',
    'thresholds',
    'tasks',
    'daemon',
  );
  const value = fc.oneof(
    fc.json({ maxDepth: 2 }),
    fc.constantFrom('inf', '1979-05-27', '{}', '[[1]]'),
  );
  const line = fc.tuple(key, value).map((pair) => Buffer.from(pair.join(' = ')));
  const property = fc.property(fc.oneof(line, fc.uint8Array()), (bytes) => {
    root.write('/kprio.toml', Buffer.from(bytes));
    try {
      const { settings } = loadConfiguration({ config: `${root.path}/kprio.toml` });
      return settings.ceiling < settings.daemonPriority || settings.daemonPriority === 99;
    } catch (error) {
      return error instanceof UserError;
    }
  });
  fc.assert(property, { seed: 1, numRuns: 1000 });
});
