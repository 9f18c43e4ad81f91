import { type Check, keyword, refuse } from '../../config/values';

const UNITS_US = new Map(
  Object.entries({ us: 1, µs: 1, ms: 1e3, s: 1e6, m: 60e6, min: 60e6, h: 3600e6 }),
);

function microseconds(text: string): number {
  const [, number, unit] = /^(\d+\.?\d*|\.\d+) *(\S+)$/.exec(text) ?? [];
  return Math.round(Number(number) * (UNITS_US.get(unit) ?? NaN));
}

/** Gives microseconds. A bare number is refused, since one flag suggests seconds and the next does not. */
export function timeIn(least: string, most: string): Check<number> {
  return (value) => {
    const us = microseconds(keyword(value));
    if (us >= microseconds(least) && us <= microseconds(most)) return us;
    const hint = Number.isNaN(us) ? 'give one number and one of us, ms, s, min and h' : undefined;
    return refuse(`a time from ${least} to ${most}`, value, hint);
  };
}
