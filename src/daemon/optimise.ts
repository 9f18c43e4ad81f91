/**
 * V8's optimiser makes the reactor about five times faster, but a compile takes milliseconds and
 * comes whenever V8 likes. So it is off, except once at start-up, for the code named here.
 */
import { setFlagsFromString } from 'node:v8';

type Code = (...args: never[]) => unknown;
type Class = { prototype: object };

function methodsOf({ prototype }: Class): Code[] {
  return Object.values(Object.getOwnPropertyDescriptors(prototype))
    .map(({ value, get }) => value ?? get)
    .filter((member) => typeof member === 'function');
}

/** `exercise` must call all of it. It must have run before, too, so that V8 knows the types. */
export function optimise(classes: Class[], functions: Code[], exercise: () => void): void {
  setFlagsFromString('--allow-natives-syntax');
  const mark = new Function(
    'f',
    '%PrepareFunctionForOptimization(f); %OptimizeFunctionOnNextCall(f)',
  );
  setFlagsFromString('--no-allow-natives-syntax');
  // The second flag keeps a branch that has not yet run from throwing the compiled code away.
  setFlagsFromString('--opt --always-turbofan');
  for (const code of [...classes.flatMap(methodsOf), ...functions]) mark(code);
  exercise();
  setFlagsFromString('--no-opt --no-always-turbofan');
}
