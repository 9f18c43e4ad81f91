/** `fail`: kprio cannot run. `warn`: it runs, but does less than it could. `note`: good to know. */
export type Level = 'ok' | 'note' | 'warn' | 'fail';

export interface Finding {
  /** Stable, for scripts. */
  check: string;
  level: Level;
  summary: string;
  /** Null only for `ok`. */
  fix: string | null;
}

export function ok(check: string, summary: string): Finding {
  return { check, level: 'ok', summary, fix: null };
}

export function problem(
  level: Exclude<Level, 'ok'>,
  check: string,
  summary: string,
  fix: string,
): Finding {
  return { check, level, summary, fix };
}
