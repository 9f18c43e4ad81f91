/** The terms of what `kprio export` learns from the engine. */

export const enum NeedLog {
  /** A power of two. */
  Rows = 256,
}

/** Bits: the boosts that no fixed priority can stand in for. */
export const enum Passing {
  Bulk = 1,
  Relief = 2,
  NewWorker = 4,
}
