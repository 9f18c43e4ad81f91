/** Checks for single values. Each returns the value, or throws what is wrong with it. */
import { parseCpuRange } from '../kernel/cpu-lists';
import { Most } from './limits';
import { closest } from './suggest';

/** The message reads on from the name of the key or flag. */
export class BadValue extends Error {}

export type Check<T> = (value: unknown) => T;

const DECIMAL = /^[+-]?(\d+(\.\d*)?|\.\d+)$/;

export function isTable(value: unknown): value is Record<string, unknown> {
  return (
    typeof value === 'object' && value !== null && !Array.isArray(value) && !(value instanceof Date)
  );
}

export function mustBe(expected: string, value: unknown, hint?: string): string {
  const text = typeof value === 'number' ? String(value) : JSON.stringify(value);
  const shown = isTable(value) ? 'a table' : text.length > 40 ? `${text.slice(0, 40)}...` : text;
  return `must be ${expected}, not ${shown}${hint ? `; ${hint}` : ''}`;
}

export function refuse(expected: string, value: unknown, hint?: string): never {
  throw new BadValue(mustBe(expected, value, hint));
}

/** Letter case, and spaces around a word, change no meaning. Empty for what is not text. */
export const keyword = (value: unknown): string =>
  typeof value === 'string' ? value.trim().toLowerCase() : '';

export function oneOf<T extends string>(choices: readonly T[]): Check<T> {
  return (value) => {
    const word = keyword(value) as T;
    if (choices.includes(word)) return word;
    const likely = closest(word, choices);
    return refuse(`one of ${choices.join(', ')}`, value, likely && `did you mean "${likely}"?`);
  };
}

export function numberIn(min: number, max: number, kind = 'a number'): Check<number> {
  return (value) => {
    const number = DECIMAL.test(keyword(value)) ? Number(value) : value;
    if (typeof number === 'number' && number >= min && number <= max) return number;
    return refuse(`${kind} from ${min} to ${max}`, value);
  };
}

export function integerIn(min: number, max: number): Check<number> {
  return (value) => {
    const number = numberIn(min, max, 'a whole number')(value);
    return Number.isInteger(number) ? number : refuse('a whole number', value);
  };
}

export const boolean: Check<boolean> = (value) => {
  const word = typeof value === 'boolean' ? String(value) : keyword(value);
  return word === 'true' || (word !== 'false' && refuse('true or false', value));
};

export const pattern: Check<string> = (value) => {
  if (typeof value !== 'string' || value === '' || value.length > Most.PatternLength) {
    refuse(`a quoted pattern of 1 to ${Most.PatternLength} characters`, value);
  }
  if (value.includes('\uFFFD')) refuse('Unicode text', value, 'save the file as UTF-8');
  return value;
};

export function listOf<T>(item: Check<T>): Check<T[]> {
  return (value) =>
    Array.isArray(value) ? value.map(item) : refuse('a list', value, 'put it in [brackets]');
}

/** `[0, 2]`, `2`, or the kernel's own notation, `"0,2-3"`. */
export const cpuList: Check<number[]> = (value) => {
  const parts = (value === '' ? [] : [value].flat()).flatMap((part) =>
    typeof part === 'string' || typeof part === 'number' ? String(part).split(',') : '',
  );
  if (parts.length > Most.Cpus)
    refuse(`at most ${Most.Cpus} CPUs or ranges`, parts.length, 'name each CPU once');
  const ranges = parts.map((part) => {
    const range = parseCpuRange(part) ?? refuse('a list of CPUs such as [0, 1] or "0,2-3"', value);
    if (range[1] < Most.Cpus) return range;
    return refuse(`CPUs from 0 to ${Most.Cpus - 1}`, part, 'lscpu lists those here');
  });
  // In order, so that ranges which overlap cost nothing.
  const cpus: number[] = [];
  let next = 0;
  for (const [first, last] of ranges.sort(([a], [b]) => a - b)) {
    for (next = Math.max(next, first); next <= last; next++) cpus.push(next);
  }
  return cpus;
};

export function splitAddress(address: string): { host: string; port: number } | null {
  const parts = /^(?:\[([\da-f:.]{1,64}(?:%\w{1,64})?)\]|([\w.-]{1,255})):(\d{1,5})$/i.exec(
    address,
  );
  const port = Number(parts?.[3]);
  return parts && port >= 1 && port <= 65535 ? { host: parts[1] ?? parts[2], port } : null;
}

export const metricsAddress: Check<string> = (value) => {
  if (keyword(value) === 'off') return 'off';
  if (typeof value === 'string' && splitAddress(value.trim())) return value.trim();
  return refuse('HOST:PORT or off', value, 'for example "127.0.0.1:11947" or "[::1]:11947"');
};
