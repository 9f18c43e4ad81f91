import { describe, expect, it } from 'vitest';
import { generateSystem } from '../../soak/search/generate';
import { NAMED_SYSTEMS } from '../../soak/search/named';
import { taskName, type System, type Task } from '../../soak/search/system';

const systems = Array.from({ length: 500 }, (_, index) => generateSystem(index + 1));
const tasks = systems.flatMap((system) => system.tasks);
const distinct = <T>(items: T[], keyOf: (item: T) => unknown): number =>
  new Set(items.map(keyOf)).size;
const shareWith = (holds: (system: System) => boolean): number =>
  systems.filter(holds).length / systems.length;

describe('the generator', () => {
  it('gives a seed the same system, whatever was drawn before', () => {
    expect(generateSystem(57)).toEqual(systems[56]);
    expect(distinct(systems, (system) => JSON.stringify(system.tasks))).toBe(systems.length);
  });

  it('covers every machine under every policy and feed', () => {
    const settingOf = ({ cpus, throttling, policy, feed }: System): string =>
      [cpus, throttling, policy, feed].join();
    expect(distinct(systems, settingOf)).toBe(2 * 2 * 3 * 2);
    expect(shareWith(({ throttling }) => throttling)).toBeCloseTo(0.5, 1);
  });

  it('covers every kind of work, from ordinary to 99, pinned or not', () => {
    expect(distinct(tasks, ({ work }) => work)).toBe(16);
    expect(tasks.map(({ priority }) => priority)).toEqual(expect.arrayContaining([0, 1, 50, 99]));
    expect(distinct(tasks, ({ cpu }) => cpu)).toBe(3);
  });

  it('covers every disk under every I/O scheduler', () => {
    const pairs = systems.flatMap(({ tasks, ioScheduler }) =>
      tasks.flatMap(({ disk }) => (disk ? `${disk} ${ioScheduler}` : [])),
    );
    expect(new Set(pairs).size).toBe(4 * 3);
  });

  it.each<[string, (system: System) => boolean]>([
    ['no hog', ({ tasks }) => tasks.every(({ work }) => work !== 'hog')],
    ['bulk traffic', ({ tasks }) => tasks.some(({ packets }) => packets)],
    ['a task that polls', ({ tasks }) => tasks.some(({ waits }) => waits === 'polls')],
    ['a task that spins', ({ tasks }) => tasks.some(({ waits }) => waits === 'spins')],
    ['a mutex', ({ tasks }) => tasks.some(({ work }) => work === 'mutex')],
    ['a reader on loop', ({ tasks }) => tasks.some(({ disk }) => disk === 'loop')],
    ['a bulk writer', ({ tasks }) => tasks.some(({ work }) => work === 'bulk')],
    [
      'a poller on the second CPU',
      ({ tasks }) => tasks.some((task) => task.work === 'hog' && task.cpu === 1 && !task.periodMs),
    ],
  ])('has many systems with %s', (_, holds) => expect(shareWith(holds)).toBeGreaterThan(0.08));
});

it('every system can run', () => {
  for (const system of [...systems, ...NAMED_SYSTEMS]) {
    const doing = (work: Task['work']): Task[] =>
      system.tasks.filter((task) => task.work === work && !task.packets);
    expect(system.tasks.every(({ cpu = 0 }) => cpu < system.cpus)).toBe(true);
    expect(doing('uart').length).toBeLessThan(2);
    expect(doing('udp-send')[0]?.periodMs).toBe(doing('udp-receive')[0]?.periodMs);
    // The guest has this many gates, and the kernel cuts a thread's name short.
    expect(system.tasks.length).toBeLessThanOrEqual(16);
    expect(system.tasks.map(taskName).filter(({ length }) => length > 15)).toEqual([]);
  }
});
