import { describe, expect, it } from 'vitest';
import { generateSystem, withHogsOn, type System, type Task } from '../../soak/search/system';

const systems = Array.from({ length: 200 }, (_, index) => generateSystem(index + 1));
const tasks = systems.flatMap((system) => system.tasks);
const distinct = <T>(items: T[], keyOf: (item: T) => unknown): number =>
  new Set(items.map(keyOf)).size;

describe('the generator', () => {
  it('gives a seed the same system, whatever was drawn before', () => {
    expect(generateSystem(57)).toEqual(systems[56]);
    expect(distinct(systems, (system) => JSON.stringify(system.tasks))).toBe(systems.length);
  });

  it('covers every machine under every policy and feed', () => {
    const settingOf = ({ cpus, throttling, policy, feed }: System): string =>
      [cpus, throttling, policy, feed].join();
    expect(distinct(systems, settingOf)).toBe(2 * 2 * 3 * 2);
  });

  it('covers every kind of work, from ordinary to 99, pinned or not', () => {
    expect(distinct(tasks, ({ work }) => work)).toBe(12);
    expect(tasks.map(({ priority }) => priority)).toEqual(expect.arrayContaining([0, 1, 50, 99]));
    expect(distinct(tasks, ({ cpu }) => cpu)).toBe(3);
    expect(distinct(tasks, ({ disk }) => disk)).toBe(3);
  });

  it('places the free hogs, and no other task', () => {
    for (const system of systems.filter(({ cpus }) => cpus === 2))
      withHogsOn(system, 1).tasks.forEach(({ cpu }, index) => {
        const was = system.tasks[index];
        expect(cpu).toBe(was.work === 'hog' && was.cpu === undefined ? 1 : was.cpu);
      });
  });

  it('makes only systems that can run', () => {
    for (const system of systems) {
      const doing = (work: Task['work']): Task[] =>
        system.tasks.filter((task) => task.work === work);
      const shares = doing('hog').map(({ burstMs, periodMs }) => (burstMs ?? 0) / (periodMs || 1));
      expect(shares.reduce((a, b) => a + b)).toBeLessThan(0.9);
      expect(system.tasks.every(({ cpu = 0 }) => cpu < system.cpus)).toBe(true);
      expect(doing('uart').length).toBeLessThan(2);
      expect(doing('udp-send')[0]?.periodMs).toBe(doing('udp-receive')[0]?.periodMs);
    }
  });
});
