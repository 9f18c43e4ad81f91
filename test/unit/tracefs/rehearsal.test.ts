import { expect, it, onTestFinished, vi } from 'vitest';
import { reachableFrom } from '../../../src/daemon/warm-up/hot-code';
import { writeMail } from '../../../src/daemon/warm-up/mail';
import { Rehearsal } from '../../../src/daemon/warm-up/rehearsal';
import type { Understudy } from '../../../src/feeds/feed';
import { randomPages, tracefsUnderstudy } from '../../../src/feeds/tracefs/understudy';
import { FakeKernel } from './fake-kernel';
import { type Linux, MACHINES } from './format-files';

/** The classes of the feed's own objects, without what it shares with the engine. */
function prototypesOf({ feed }: Understudy, shared: object[]): Set<object> {
  const own = reachableFrom([feed], false).filter((object) => !shared.includes(object));
  const isOurs = (type: object): boolean => type.constructor.toString().startsWith('class');
  return new Set(own.map((object) => Object.getPrototypeOf(object)).filter(isOurs));
}

// V8 has to know their types when it compiles them. Only 5.10's layouts need `Work.hasFlushed`.
it.each<[Linux | undefined, string[]]>([
  [undefined, ['Work.hasFlushed']],
  ['5.10-rt', []],
])('one rehearsal runs every method of the feed (%s)', (linux, unneeded) => {
  let prototypes = new Set<object>();
  const rehearse = () =>
    new Rehearsal((system) => {
      const { layouts } = new FakeKernel(MACHINES[0], [], linux);
      const understudy = tracefsUnderstudy(layouts, randomPages(layouts), system);
      prototypes = prototypesOf(understudy, [system, understudy.feed.tables]);
      return understudy;
    }, writeMail());
  rehearse();

  onTestFinished(() => void vi.restoreAllMocks());
  const spies = [...prototypes].flatMap((prototype) =>
    Object.entries(Object.getOwnPropertyDescriptors(prototype))
      .filter(([name, { value }]) => name !== 'constructor' && typeof value === 'function')
      .map(([name]) => ({
        name: `${prototype.constructor.name}.${name}`,
        spy: vi.spyOn(prototype as Record<string, () => void>, name),
      })),
  );
  rehearse().play();
  expect(spies.map(({ name }) => name)).toContain('Merger.drain');
  expect(spies.filter(({ spy }) => spy.mock.calls.length === 0).map(({ name }) => name)).toEqual(
    unneeded,
  );
});
