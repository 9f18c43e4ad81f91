/** Code to compile at start-up. `exercise` runs all of it, and touches no real state. */
export interface HotCode {
  classes: { prototype: object }[];
  functions: ((...args: never[]) => unknown)[];
  exercise(): void;
}
