import { createHash } from 'node:crypto';

/** The same seed gives the same choices. */
export class Random {
  private drawn = 0;

  constructor(private readonly seed: string) {}

  /** Both ends are included. */
  between(low: number, high: number): number {
    const hash = createHash('sha256').update(`${this.seed} ${this.drawn++}`).digest();
    return low + (hash.readUInt32LE() % (high - low + 1));
  }

  pick<T>(choices: readonly T[]): T {
    return choices[this.between(0, choices.length - 1)];
  }
}
