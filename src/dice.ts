/** The same random numbers on every run, with nothing allocated. */
export class Dice {
  /** A xorshift of 32 bits, in halves that are small integers on any CPU. */
  private high = 0;
  private low = 2007;

  /** 30 bits. */
  roll(): number {
    let { high, low } = this;
    high ^= ((high << 13) | (low >> 3)) & 0xffff;
    low ^= ((low << 13) & 0xffff) ^ (high >> 1);
    this.high = high ^= ((high << 5) | (low >> 11)) & 0xffff;
    this.low = low ^= (low << 5) & 0xffff;
    return ((high & 0x3fff) << 16) | low;
  }

  below(limit: number): number {
    return this.roll() % limit;
  }
}
