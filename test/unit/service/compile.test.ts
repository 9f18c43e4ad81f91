import { expect, test } from 'vitest';
import { Most } from '../../../src/config/limits';
import { CompiledWords } from '../../../src/core/tables/message-terms';
import { matchesGlob } from '../../../src/protocol/cgroup-rules';
import { compileConfig, compileDisks } from '../../../src/protocol/compile';
import { defaultSettings } from '../../../src/protocol/settings';

const upTo = (count: number): number[] => Array.from({ length: count }, (_, index) => index);

test.each([
  ['ASCII', 'x'],
  ['three-byte characters', '語'],
])('the largest configuration fits, with patterns of %s', (_, character) => {
  const settings = defaultSettings();
  const names = upTo(Most.ListLength).map(() => character.repeat(Most.PatternLength));
  const tasks = { ...settings.includeTasks, names, users: upTo(Most.ListLength) };
  const cpus = upTo(Most.Cpus);
  Object.assign(settings, {
    includeTasks: tasks,
    ignoreTasks: tasks,
    threadRules: names.map((name) => ({ name })),
    thresholdRules: names.map((name) => ({
      ...defaultSettings().includeTasks,
      names: [name],
      thresholdUs: 100,
    })),
    leaveAloneCpus: cpus,
    relief: { ...settings.relief, cpus },
  });
  expect(compileConfig(settings, cpus).length).toBeLessThanOrEqual(CompiledWords.Config);
});

test('a map of more disks than there is room for is cut short', () => {
  const disks = upTo(CompiledWords.Disks).map((dev) => ({
    dev,
    name: `disk${dev}`,
    irqs: [{ irq: dev, shared: false, threads: [2 * dev + 10, 2 * dev + 11], cpus: [] }],
    controllerThreads: [2 * dev + 10],
  }));
  const map = compileDisks({ threads: [], tasks: [], disks });
  expect(map.length).toBeLessThanOrEqual(CompiledWords.Disks);
});

test('a zero within a pattern does not end it', () => {
  expect(matchesGlob('*\0x', 'audio')).toBe(false);
});
