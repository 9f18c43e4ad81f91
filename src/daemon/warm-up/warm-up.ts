import type { OpenFeed } from '../../feeds/feed';
import { discardPages, releaseStartUpCode } from '../../kernel/own-memory';
import { Loop } from '../loop';
import { FREE_FUNCTIONS, methodsOf, reachableFrom } from './hot-code';
import { writeMail } from './mail';
import { Rehearsal } from './rehearsal';
import {
  bytesAllocatedBy,
  type Code,
  compile,
  compiled,
  expectGarbage,
  loosenFields,
  prepare,
  releaseGarbage,
} from './v8';

/** Code that calls the real kernel, and a harmless use of all of it. */
export type RealCode = Pick<OpenFeed, 'hotCode' | 'exercise'>;

/** Shows whether compiled code outlives a branch that the rehearsal has missed. */
function canary(isRare: boolean, words: Int32Array): number {
  return isRare ? words[0] : 0;
}

/**
 * Code that runs for the first time is compiled and read from disk, which must not happen at the
 * top priority, or to the first event. So the reactor rehearses at normal priority: once to show V8
 * its types, once to be compiled, and once to prove that it allocates nothing. V8 drops compiled
 * code when the last object of a class that it mentions dies, so this has to stay alive.
 */
export class WarmUp {
  private readonly words = new Int32Array(1);
  private readonly last: Rehearsal;
  private readonly wanted: Code[] = [];

  /** The real reactor must have been made, so that its objects have the shapes that they will keep. */
  constructor(
    understudy: OpenFeed['understudy'],
    private readonly real: RealCode[],
  ) {
    const mail = writeMail();
    const [first, second, last] = [0, 1, 2].map(() => new Rehearsal(understudy, mail));
    const roots = [
      first.loop,
      canary,
      ...FREE_FUNCTIONS,
      ...real.flatMap(({ hotCode }) => hotCode),
    ];
    const objects = reachableFrom(roots, false);
    const hot = methodsOf(objects);
    for (const object of objects) loosenFields(object as Record<string, unknown>);
    prepare(
      hot,
      methodsOf(reachableFrom([first], true)).filter((code) => !hot.includes(code)),
    );
    // Every field is set before the first play: V8 allocates when `play` meets a second shape.
    this.last = last;
    this.play(first);
    compile(hot, () => this.play(second));
    this.wanted.push(...compiled(hot), Loop.prototype.run, canary);
  }

  /** As late as can be. Returns what is wrong if this Node does not hold the bound, or null. */
  finish(): string | null {
    canary(true, this.words);
    // The count below must not cross the end of one of V8's pages, whose unused rest would be in it.
    releaseStartUpCode(releaseGarbage);
    // This also brings back those pages of Node's own code that are really needed.
    const bytes = bytesAllocatedBy(() => this.play(this.last));
    for (const object of reachableFrom([this.last.loop], false))
      if (object instanceof Int32Array) discardPages(object);
    const isCompiled = compiled(this.wanted).length === this.wanted.length;
    if (isCompiled && bytes === 0) return null;
    expectGarbage();
    const node = `Node ${process.versions.node}`;
    return isCompiled
      ? `${node} makes the real-time loop allocate, so it will be garbage-collected`
      : `${node} does not keep the real-time loop compiled`;
  }

  private play(rehearsal: Rehearsal): void {
    rehearsal.play();
    canary(false, this.words);
    for (let index = 0; index < this.real.length; index++) this.real[index].exercise();
  }
}
