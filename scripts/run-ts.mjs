// Runs a TypeScript program that is not shipped: `node scripts/run-ts.mjs FILE [ARGUMENT...]`.
import { createRequire } from 'node:module';
import { bundle } from './lib/bundle.mjs';
import { main } from './lib/project.mjs';

await main(async () => {
  const [source] = process.argv.splice(2, 1);
  const [program] = await bundle({ [`${source.replaceAll(/\W/g, '-')}.tool`]: source });
  createRequire(import.meta.url)(program);
});
