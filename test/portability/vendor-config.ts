/** Kernel options, as fragments and .config files spell them. */

/** Values by name. An option that is off has `n`. */
export type KernelOptions = Map<string, string>;

const OPTION = /^(?:(CONFIG_\w+)=(.*)|# (CONFIG_\w+) is not set)$/gm;

/** A later line overrides an earlier one. */
export function parseOptions(text: string): KernelOptions {
  return new Map([...text.matchAll(OPTION)].map(([, on, value, off]) => [on ?? off, value ?? 'n']));
}

export function formatOptions(options: KernelOptions): string {
  const lines = [...options].map(([name, value]) => `${name}=${value}\n`);
  return lines.sort().join('');
}

/** Kconfig drops an option without a word when it is misspelt or its dependencies are not met. */
export function unmetOptions(wanted: KernelOptions, config: KernelOptions): string[] {
  return [...wanted]
    .filter(([name, value]) => (config.get(name) ?? 'n') !== value)
    .map(([name, value]) => `${name}=${value}`);
}
