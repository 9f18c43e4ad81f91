import { expect, test } from 'vitest';
import { formatOptions, parseOptions, unmetOptions } from './vendor-config';

test('an option that Kconfig dropped or turned on is reported', () => {
  const wanted = parseOptions(
    'CONFIG_A=y\nCONFIG_B=y\n# CONFIG_C is not set\n# CONFIG_D is not set',
  );
  const config = parseOptions('CONFIG_A=y\nCONFIG_C=y');
  expect(unmetOptions(wanted, config)).toEqual(['CONFIG_B=y', 'CONFIG_C=n']);
});

test('the later line wins, and neither comments nor order reach the cache key', () => {
  const text = '# CONFIG_B is not set\n# Why CONFIG_C=y is left out.\nCONFIG_B=y\nCONFIG_A=y';
  expect(formatOptions(parseOptions(text))).toBe('CONFIG_A=y\nCONFIG_B=y\n');
});
