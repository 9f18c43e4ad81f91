import { expect, test } from 'vitest';
import { importScript } from './scripts';

test('the build refuses a core that allocates', async () => {
  const { compileCore } = await importScript('core');
  await expect(compileCore('test/unit/core/allocating-entry.ts')).rejects.toThrow(
    'the core allocates',
  );
});
