export type Fields = Record<string, string | number>;

/** But for its patterns, a filter is an expression of JavaScript. An empty one passes all. */
export function passes(filter: string, fields: Fields): boolean {
  const code = (filter || 'true').replace(
    /(\w+) ~ "(.*?)"/g,
    (_, field: string, glob: string) => `RegExp("^${glob.replaceAll('*', '.*')}$").test(${field})`,
  );
  return Boolean(new Function(...Object.keys(fields), `return ${code}`)(...Object.values(fields)));
}
