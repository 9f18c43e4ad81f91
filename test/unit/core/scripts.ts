/** The build's own modules, which have no types. */
export const importScript = (name: string) =>
  import(new URL(`../../../scripts/lib/${name}.mjs`, import.meta.url).href);
