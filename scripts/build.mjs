// Bundles the TypeScript into dist/. A few large files start faster than many small ones.
import { existsSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';

const root = fileURLToPath(new URL('..', import.meta.url));
const entries = {
  kprio: 'src/cli/main.ts',
  reactor: 'src/daemon/main.ts',
  service: 'src/service/main.ts',
  bench: 'bench/main.ts',
};

await build({
  absWorkingDir: root,
  entryPoints: Object.fromEntries(Object.entries(entries).filter(([, f]) => existsSync(root + f))),
  outdir: 'dist',
  bundle: true,
  packages: 'external',
  platform: 'node',
  target: 'node20',
  format: 'cjs',
  logLevel: 'warning',
});
