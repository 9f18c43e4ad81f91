import fc from 'fast-check';
import { expect, test } from 'vitest';
import { matchesGlob } from '../../../src/protocol/cgroup-rules';
import { defaultSettings, type Settings, type TaskFilter } from '../../../src/protocol/settings';
import { TestCore } from '../core/test-core';
import { fifo, Simulation } from '../engine/simulation';

/** The engine matches names and users, and the service cgroups, so a verdict takes both. */
function taskCounts(settings: Settings, name: string, cgroup: string, uid: number): boolean {
  const machine = new Simulation(settings);
  const task = { tid: 1000, tgid: 1000, name, priority: 60, cgroup, anonKb: 0, fileKb: 0 };
  machine.settings.set(task.tid, fifo(task.priority));
  machine.kernel.uids.set(task.tid, uid);
  machine.scan({ tasks: [task] });
  machine.pass(0);
  return machine.view().tasks.length === 1;
}

const filter = (patterns: Partial<TaskFilter>): TaskFilter => ({
  ...defaultSettings().includeTasks,
  ...patterns,
});

test('a glob matches what the same regular expression does', () => {
  const core = new TestCore();
  const text = (...characters: string[]) => fc.string({ unit: fc.constantFrom(...characters) });
  const property = fc.property(text('a', '/', '*', '?'), text('a', '/', '*'), (glob, name) => {
    const pattern = new RegExp(`^${glob.replaceAll('?', '.').replaceAll('*', '.*')}$`);
    expect(matchesGlob(glob, name)).toBe(pattern.test(name));
    const inCore = core.exports.globMatches(core.newText(glob), core.newText(name));
    expect(inCore).toBe(Number(pattern.test(name)));
  });
  fc.assert(property, { seed: 1, numRuns: 2000 });
});

test('later rules win, key by key', () => {
  const threadRules = [
    { name: 'irq/*', cap: 60, idle: 55 },
    { name: 'irq/*-snd*', idle: 90 },
    { name: 'kswapd*', neverTouch: true },
  ];
  const machine = new Simulation({ threadRules });
  machine.kernel.names.set(30, 'irq/30-snd_hda');
  machine.settings.set(30, fifo(50));
  machine.scan();
  machine.pass(0);
  expect(machine.threadWith(30)).toMatchObject({ cap: 60, idle: 90, neverTouch: false });
  expect(machine.priorityOf(30)).toBe(90);
});

test.each([
  ['control', '/system.slice/robot.service/loop', true],
  ['control', '/system.slice/other.service', false],
  ['logger', '/system.slice/robot.service', false],
  ['player', '/audio/session', true],
  ['player', '/audiobooks', false],
])('%s in %s counts: %s', (name, cgroup, counts) => {
  const settings = {
    ...defaultSettings(),
    includeTasks: filter({ units: ['robot.service'], cgroups: ['/audio'] }),
    ignoreTasks: filter({ names: ['log*'] }),
  };
  expect(taskCounts(settings, name, cgroup, 0)).toBe(counts);
});

test.each([
  [{ users: [7] }, {}, [7]],
  [{ users: [7], names: ['control'], units: ['robot.service'] }, {}, [7]],
  [{ users: [7], names: ['other'] }, {}, []],
  [{}, { users: [7] }, [0, -1]],
  [{ users: [0, 7] }, { users: [7] }, [0]],
])('including %j and ignoring %j leaves the users %j', (include, ignore, expected) => {
  const settings = {
    ...defaultSettings(),
    includeTasks: filter(include),
    ignoreTasks: filter(ignore),
  };
  const counts = (uid: number) => taskCounts(settings, 'control', '/user.slice/robot.service', uid);
  expect([0, 7, -1].filter(counts)).toEqual(expected);
});
