import { expect, it, vi } from 'vitest';
import { hotCodeOf } from '../../../src/feeds/tracefs/hot-code';
import { Rehearsal } from '../../../src/feeds/tracefs/rehearsal';
import { FakeKernel } from './fake-kernel';

it('runs every method that is compiled at start-up, so that V8 knows its types', () => {
  const { layouts, source } = new FakeKernel();
  const { classes, exercise } = hotCodeOf(new Rehearsal(layouts, source));
  const spies = classes.flatMap(({ prototype }) =>
    Object.entries(Object.getOwnPropertyDescriptors(prototype))
      .filter(([name, { value }]) => name !== 'constructor' && typeof value === 'function')
      .map(([name]) => ({
        name: `${prototype.constructor.name}.${name}`,
        spy: vi.spyOn(prototype as Record<string, () => void>, name),
      })),
  );
  exercise();
  const unused = spies.filter(({ spy }) => spy.mock.calls.length === 0).map(({ name }) => name);
  // The bell is the real feed's, and here a fake.
  expect(unused.filter((name) => !name.startsWith('PipeBell.'))).toEqual([
    'TraceFeed.close',
    'Dispatcher.bind',
  ]);
});
