import { execFileSync, spawnSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import fc from 'fast-check';
import { describe, expect, it, test } from 'vitest';
import { checkTuners } from '../../../src/cli/checks/rivals';
import { Draft } from '../../../src/cli/import/draft';
import { importFile } from '../../../src/cli/import/import-file';
import { patternsFor } from '../../../src/cli/import/regex-patterns';
import { readShellScript } from '../../../src/cli/import/shell-variables';
import { matches } from '../../../src/cli/import/thread-names';
import { loadConfiguration } from '../../../src/config/load-config';
import { UserError } from '../../../src/user-error';
import { FakeRoot, KTHREAD } from '../kernel/fake-root';

const HANDLERS: Record<number, string[]> = {
  1: ['i8042'],
  8: ['rtc0'],
  12: ['i8042'],
  16: ['ehci_hcd:usb1', 'firewire', 'mmc0'],
  30: ['xhci_hcd'],
  31: ['snd_hda_intel:card0'],
  40: ['eth0-rx'],
  41: ['eth0-tx'],
  42: ['0000:03:00.0'],
};
const OTHERS = ['ksoftirqd/0', 'ksoftirqd/1', 'ksoftirqd/12', 'ktimers/0', 'rcuc/0', 'rcub/0'];

function machine(handlers = HANDLERS): FakeRoot {
  const lines = Object.entries(handlers).map(([irq, all]) => ` ${irq}:  7  MSI  ${all.join(', ')}`);
  const root = new FakeRoot({
    '/proc/interrupts': ['  CPU0', ...lines, 'LOC: 9 Local timer interrupts'].join('\n'),
    '/proc/asound/cards':
      ' 0 [A ]: HDA - Desk\n    Desk at 0xf000 irq 31\n 1 [B ]: X - Rack\n    Rack at 0xe000 irq 42',
  });
  for (const [irq, all] of Object.entries(handlers)) root.addIrq(Number(irq), ...all);
  OTHERS.forEach((name, index) => root.addThread(9000 + index, { name, flags: KTHREAD }));
  return root;
}

/** Imports the text, and loads the result as the daemon would. */
function imported(text: string, root = machine(), path = '/settings') {
  root.write(path, Buffer.from(text));
  const { tool, config, notes } = importFile(root.path + path, [], root.path);
  root.write('/out.toml', config);
  const { settings } = loadConfiguration({ config: `${root.path}/out.toml` });
  const rulesFor = (name: string) =>
    settings.threadRules.filter((rule) => matches(rule.name, name));
  return {
    tool,
    config,
    settings,
    notes: notes.map((note) => `${note.where.slice(root.path.length)}: ${note.text}`).join('\n'),
    of: (...names: string[]) => names.map((name) => rulesFor(name).at(-1)?.idle ?? 0),
    isExempt: (name: string) => rulesFor(name).some((rule) => rule.neverTouch),
  };
}

describe('a shell script', () => {
  test.each([
    'export A="x y" # why',
    'A=x; A="$A y"\nA+=" z"; A="w ${A}"',
    `B=1 A=$B'$B'"\\$B\\n"\\ x#y`,
    'A="x \\\n  y\n  z"',
    'A=${A:-"x y"}${B-z}${A:+no}',
    ': ${A:=x}; : "${A:=y}"',
    'A=x\nunset A\nreadonly B=y A="$A z"',
    'A=x; A=y true',
    'A=x\ncat >/dev/null <<-END\nA=y\n\tEND\nA=$A$A',
    'f() {\n B=y\n}\ncase x in y) B=1;; esac\nif true; then :; fi\nA=x',
    'A=x\nreturn 0\nA=y',
    '# it\'s "open\nA=x 2>/dev/null',
  ])('is read as bash reads it: %j', (text) => {
    const byBash = execFileSync('bash', [
      '-c',
      'run() { eval "$1"; }; run "$0"; echo -n "$A"',
      text,
    ]);
    const { variables } = readShellScript({ path: 'f', text }, new Draft([]));
    expect(variables.get('A')?.value).toBe(String(byBash));
  });

  test('is never run', () => {
    const root = machine();
    const touch = `touch ${root.path}/ran`;
    const { of, notes } = imported(
      `${touch}\n. /etc/more\nRTIRQ_NAME_LIST="rtc $(${touch}; echo ")") \`${touch}\` $MORE mmc"`,
      root,
    );
    expect(existsSync(`${root.path}/ran`)).toBe(false);
    expect(of('irq/8-rtc0', 'irq/16-mmc0')).toEqual([90, 85]);
    expect(notes).toMatch(/:1: the command "touch" is not run\n.*:2: .*sources/);
    expect(notes).toMatch(/:3: a command substitution is left out.*\n.*:3: \$MORE/);
  });

  test.each([
    ['[ -e /x ] &&\n RTIRQ_NAME_LIST=mmc', /:3: this setting of RTIRQ_NAME_LIST is left out/],
    ['if x; then\n RTIRQ_NAME_LIST=mmc\nfi', /:3: this setting of RTIRQ_NAME_LIST is left out/],
    ['RTIRQ_NAME_LIST=mmc usb', /:2: RTIRQ_NAME_LIST is left out.*in quotes/],
    ['RTIRQ_PRIO_HIHG=80', /:2: .*no such setting; did you mean RTIRQ_PRIO_HIGH\?/],
    ['RTIRQ_RESET_ALL=yes', /:2: RTIRQ_RESET_ALL is left out/],
    ['RTIRQ_NON_THREADED=rtc', /:2: RTIRQ_NON_THREADED is left out/],
  ])('says what it leaves out of %j', (line, words) => {
    const { of, notes } = imported(`RTIRQ_NAME_LIST=rtc\n${line}`);
    expect(of('irq/8-rtc0', 'irq/16-mmc0')).toEqual([90, 0]);
    expect(notes).toMatch(words);
  });

  test.each([
    ['\nRTIRQ_NAME_LIST="rtc\n', /:2: " is never closed/],
    [`RTIRQ_NAME_LIST=x\n${'A="x$A$A"\n'.repeat(40)}`, /a value has over/],
    [`RTIRQ_NAME_LIST=${'${A:-'.repeat(5000)}`, /nested too deeply/],
    ['# RTIRQ_NAME_LIST=x\n[relief]', /holds no settings of rtirq/],
    ['RTIRQ_NAME_LIST=x\0', /not a text file/],
  ])('is refused if it is bad (%#)', (text, words) => expect(() => imported(text)).toThrow(words));
});

describe('rtirq', () => {
  test('steps down by name, and by one for each further interrupt', () => {
    const { of, tool } = imported(
      '\ufeffexport RTIRQ_NAME_LIST="snd usb" # desk\r\nRTIRQ_NAME_LIST="$RTIRQ_NAME_LIST eth0 snd i8042"\r\n',
    );
    expect(tool).toBe('rtirq');
    expect(of('irq/31-snd_hda_intel:card0', 'irq/42-0000:03:00.0')).toEqual([90, 90]);
    expect(of('irq/16-ehci_hcd:usb1', 'irq/30-xhci_hcd', 'irq/16-mmc0')).toEqual([85, 85, 0]);
    expect(of('irq/40-eth0-rx', 'irq/41-eth0-tx')).toEqual([80, 79]);
    expect(of('irq/1-i8042', 'irq/12-i8042')).toEqual([70, 69]);
  });

  test('its rules hold for other numbers, and for devices that come later', () => {
    const { of, notes } = imported('RTIRQ_NAME_LIST="eth0 can"');
    expect(of('irq/77-eth0-tx', 'irq/78-eth0-new', 'irq/90-can0')).toEqual([89, 90, 85]);
    expect(notes).toContain('"can" in RTIRQ_NAME_LIST matches no interrupt thread now');
  });

  test('a word from the middle of a name takes the whole line', () => {
    const { of } = imported('RTIRQ_NAME_LIST=wire');
    expect(of('irq/16-ehci_hcd:usb1', 'irq/16-firewire', 'irq/16-mmc0')).toEqual([90, 89, 88]);
  });

  test.each([
    ['RTIRQ_PRIO_HIGH=99', [95, 90, 85]],
    ['RTIRQ_PRIO_HIGH=10 RTIRQ_PRIO_DECR=3 RTIRQ_PRIO_LOW=1', [55, 52, 51]],
    ['RTIRQ_PRIO_DECR=50 RTIRQ_PRIO_LOW=75', [90, 80, 75]],
    ['RTIRQ_PRIO_HIGH=$(cat /x) RTIRQ_PRIO_DECR=$((1+1))', [95, 94, 93]],
  ])('keeps to its ranges, and errs upwards: %s', (line, priorities) => {
    const { of, notes } = imported(`RTIRQ_NAME_LIST="rtc mmc xhci"\n${line}`);
    expect(of('irq/8-rtc0', 'irq/16-mmc0', 'irq/30-xhci_hcd')).toEqual(priorities);
    expect(notes).toMatch(/:2: RTIRQ_PRIO_\w+ .*taken as/);
  });

  const HIGH = 'RTIRQ_PRIO_HIGH=90\nRTIRQ_HIGH_LIST="timer softirq rcu[cb]"';

  test('its high list begins at 99, of which a rule can give 98', () => {
    const { of, notes } = imported(HIGH);
    expect(of('ktimers/0', 'ksoftirqd/1', 'rcuc/0', 'rcub/0')).toEqual([98, 98, 97, 97]);
    expect(notes).toContain('"timer" in RTIRQ_HIGH_LIST gets 98, not 99');
  });

  // `idle` and `floor` end at 98, below the daemon's own priority.
  it.fails('keeps a thread at 99', () => expect(imported(HIGH).of('ktimers/0')).toEqual([99]));

  test('no thread is too low when the rules run out', () => {
    const queues = Array.from({ length: 300 }, (_, index) => [100 + index, [`nvme0q${index}`]]);
    const { of, notes } = imported('RTIRQ_NAME_LIST=nvme', machine(Object.fromEntries(queues)));
    expect(of('irq/101-nvme0q1', 'irq/200-nvme0q100', 'irq/399-nvme0q299')).toEqual([89, 51, 90]);
    expect(notes).toContain('at most 256');
  });
});

describe('TuneD', () => {
  const groups = (...lines: string[]) => imported(['[scheduler]', ...lines].join('\n'));

  test('the last group by ORDER, compared as text, wins', () => {
    const { of, notes } = groups(
      'group.one = 9:f:7:*:^\\[ksoftirqd/1\\]$ # the busy one',
      'group.all=10:f:2:*:^\\[ksoftirqd',
      'group.rcu=0:f:4:*:\\[(rcuc|rcub)/',
    );
    expect(of('ksoftirqd/1', 'ksoftirqd/12', 'rcuc/0', 'rcub/9')).toEqual([7, 2, 4, 4]);
    expect(notes).toBe('');
  });

  test('parents and variables are read, and a child replaces or drops a group', () => {
    const root = machine();
    root.write('/etc/tuned/vars', 'rcu=11');
    root.write(
      '/usr/lib/tuned/rt/tuned.conf',
      '[main]\ninclude=rt\n[sysctl]\na=1\n[scheduler]\ngroup.a=0:f:2:*:^\\[ksoft\ngroup.b=0:f:3:*:^\\[ktimers\ngroup.c=0:f:${rcu}:*:^\\[rcuc',
    );
    const { of, notes } = imported(
      '[main]\r\ninclude=rt, gone; -optional\r\n[variables]\r\ninclude=/etc/tuned/vars\r\n[scheduler]\r\ngroup.a=\r\ngroup.b=0:f:30:*:^\\[ktimers',
      root,
      '/etc/tuned/rt/tuned.conf',
    );
    expect(of('ksoftirqd/0', 'ktimers/0', 'rcuc/0')).toEqual([0, 30, 11]);
    expect(notes).toMatch(/^.*"gone" is left out.*\n.*stay with TuneD: \[sysctl\]$/);
  });

  test.each([
    ['group.x=0:r:9:*:^\\[rcuc', 9, 'not SCHED_RR'],
    ['group.x=0:f:9:${f:cpulist2hex:1}:^\\[rcuc', 9, 'has an affinity'],
    ['group.x=0:f:99:*:^\\[rcuc', 98, 'gets 98, not 99'],
    ['group.x=0:f:9:*:rcuc', 9, 'kernel threads only'],
    ['group.x=0:o:0:*:^\\[rcuc', 0, 'sets no real-time priority'],
    ['group.x=0:f:9:*:^/usr/bin/rcuc', 0, 'only user processes'],
    ['group.x=0:f:${f:exec:echo:9}:*:^\\[rcuc', 0, 'has a function'],
    ['group.x=0:f:9:*:^\\[rcuc(', 0, 'cannot evaluate'],
    ['group.x=0:f:9', 0, 'is not ORDER'],
    ['isolated_cores=1', 0, 'no such setting'],
    ['group.a=0:f:9:*:^\\[rcu\ngroup.x=1:o:0:*:^\\[rcuc', 9, 'no longer exempts rcuc/0'],
  ])('says what becomes of %j', (line, priority, words) => {
    const { of, notes } = groups(line);
    expect(of('rcuc/0')).toEqual([priority]);
    expect(notes).toContain(words);
  });
});

describe('a regular expression', () => {
  const threads = [...OTHERS, 'irq/40-eth0-rx'];
  const patterns = (source: string, seesBrackets = true, names = threads) =>
    patternsFor({ source, label: '', where: '', seesBrackets }, new Draft(names));

  test.each([
    ['^\\[irq/\\d+-eth0', ['irq/?*-eth0*']],
    ['\\[ksoftirqd/[01]\\]', ['ksoftirqd/0', 'ksoftirqd/1']],
    ['^\\[ktimers?/.*\\]$', ['ktimer/*', 'ktimers/*']],
    ['^\\[ksoftirqd/(?!0)', ['ksoftirqd/1', 'ksoftirqd/12']],
  ])('%s becomes %j', (source, globs) => expect(patterns(source)).toEqual(globs));

  test('that backtracks without end is given up', () => {
    expect(patterns('(.*)*(.*)*x(?=y)', false, ['a'.repeat(60)])).toBeNull();
  });

  test('gives patterns for exactly the threads that it matches', () => {
    const parts = [
      '^',
      '$',
      '\\[',
      '\\]',
      'k',
      'rcu',
      '/',
      '.',
      '.*',
      '\\d+',
      '[0-1]',
      '|',
      '(c|b)',
      's?',
      '[^/]*',
    ];
    const sources = fc.array(fc.constantFrom(...parts), { minLength: 1, maxLength: 5 });
    const property = fc.property(sources, (chosen) => {
      const source = chosen.join('');
      const globs = patterns(source) ?? [];
      expect(threads.filter((name) => globs.some((glob) => matches(glob, name)))).toEqual(
        threads.filter((name) => RegExp(source).test(`[${name}]`)),
      );
    });
    fc.assert(property, { seed: 1, numRuns: 100 });
  });
});

describe('stalld', () => {
  test('its options become relief', () => {
    const { settings, isExempt, notes } = imported(
      'CLIST=-c 2-3\nexport THRESH="-t1" # s\nBP="--boost_period=200000000"\nBR="-r 400000"\nIT="-i ^rcu[cb],timers"\nFG="-fa 0"\nBD="-d 1"\nOPTS=-v',
    );
    expect(settings.relief).toEqual({
      enabled: true,
      cpus: [2, 3],
      delayMs: 1000,
      sliceUs: 400,
      sharePercent: 0.2,
    });
    expect(settings.daemonCpus).toEqual([0]);
    expect(OTHERS.filter(isExempt)).toEqual(['ktimers/0', 'rcuc/0', 'rcub/0']);
    expect(notes).toMatch(/:8: OPTS is left out[^]*:7: -d is left out[^]*:6: -f is left out/);
  });

  test('values are brought into range, and bad ones are named', () => {
    const { settings, notes } = imported(
      'THRESH="-t 600"\nBR="-r 20000"\nBP="-p soon"\nCLIST="-c $(nproc) -a x"\nLOGGING="--log_only --loud"',
    );
    expect(settings.relief).toEqual({
      enabled: false,
      cpus: [],
      delayMs: 60_000,
      sliceUs: 150,
      sharePercent: 0.1,
    });
    for (const words of ['60000, not 600000', '150, not 20', '"soon"', '-a is left out', '--loud'])
      expect(notes).toContain(words);
  });
});

test("stalld's list of threads to ignore takes no pin away, whichever is imported first", () => {
  const root = machine();
  root.write('/stalld', 'IT="-i ^ksoftirqd,^rcuc"');
  root.write('/tuned', '[scheduler]\ngroup.a=0:f:2:*:^\\[ksoftirqd');
  const stalld = importFile(`${root.path}/stalld`, [{ name: 'ksoftirqd/1', idle: 2 }], root.path);
  expect(stalld.config.match(/name = .*/g)).toEqual(['name = "rcuc*"']);
  expect(stalld.notes[0].text).toContain('ksoftirqd/1 would lose the priority');
  const tuned = importFile(`${root.path}/tuned`, [{ name: '*/1', neverTouch: true }], root.path);
  expect(tuned.notes[0].text).toContain('no effect on ksoftirqd/1 until');
});

test('any file gives a valid configuration with a floor under each pin, or a clear error', () => {
  const root = machine();
  const starts = [
    'RTIRQ_NAME_LIST=',
    'RTIRQ_HIGH_LIST="',
    '[scheduler]\ngroup.a=0:f:99:*:',
    'IT="-i ',
    'CLIST=-c ',
  ];
  const parts = [
    ...'"\'\\$(){}[]*?|^.,#; \n\r\x1b\ufffd',
    'rtc',
    'usb',
    '99',
    '${A:-',
    'x'.repeat(300),
  ];
  const texts = fc.tuple(
    fc.constantFrom(...starts),
    fc.array(fc.constantFrom(...parts), { maxLength: 6 }),
  );
  const property = fc.property(texts, ([start, rest]) => {
    try {
      const { settings, config } = imported(
        start + rest.join('') + (start.includes('"') ? '"' : ''),
        root,
      );
      expect(config).not.toContain('\x1b');
      for (const { floor, idle } of settings.threadRules) expect(floor).toBe(idle);
    } catch (error) {
      if (!(error instanceof UserError) || error.message.includes('out.toml')) throw error;
    }
  });
  fc.assert(property, { seed: 1, numRuns: 150 });
});

test('the command prints what check-config takes, and its notes as plain text', () => {
  const root = new FakeRoot({
    '/in': 'RTIRQ_NAME_LIST="snd \x1b[2J"\n\x1bc',
    '/none': 'RTIRQ_PRIO_LOW=60',
  });
  const shell = (script: string) =>
    spawnSync('sh', ['-c', script, root.path], { encoding: 'utf8' });
  const { status, stderr } = shell(
    'bin/kprio import $0/in > $0/a.toml && bin/kprio check-config $0/a.toml',
  );
  expect(status).toBe(0);
  expect(stderr).toContain('/in:2: the command "\\x1bc" is not run');
  expect(readFileSync(`${root.path}/a.toml`, 'utf8')).toContain('idle = 90');
  const none = shell('bin/kprio import --json $0/none');
  expect([none.status, JSON.parse(none.stdout).config]).toEqual([1, '']);
});

test('doctor offers the import, with the file that it finds', () => {
  const root = new FakeRoot({
    '/usr/sbin/rtirq': '',
    '/etc/rtirq.conf': '',
    '/etc/tuned/active_profile': 'mine',
    '/etc/tuned/mine/tuned.conf': '',
  });
  root.addThread(5, { name: 'tuned' });
  root.addThread(6, { name: 'stalld' });
  expect(
    checkTuners(root.path).map(({ fix }) => /kprio import (\S+)/.exec(fix ?? '')?.[1]),
  ).toEqual(['/etc/rtirq.conf', '/etc/tuned/mine/tuned.conf', 'FILE']);
});
