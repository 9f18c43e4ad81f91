// Builds dist/.
//   --best-effort  leave out what has no compiler here (an install from a git URL)
//   --release      also build the other architectures' programs (the tarball and the .debs)
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { FOREIGN_ARCHITECTURES } from './lib/architectures.mjs';
import { bundle } from './lib/bundle.mjs';
import { CORE, buildCore, generateReaders } from './lib/core.mjs';
import { bundledLicenses } from './lib/licenses.mjs';
import { bpfObject, compile, isUpToDate, workloadProgram } from './lib/native.mjs';
import { ROOT, ScriptError, main, writeIfChanged } from './lib/project.mjs';
import { describeSource } from './lib/source.mjs';

// A few large files start faster than many small ones.
const BUNDLES = {
  kprio: 'src/cli/cli-main.ts',
  reactor: 'src/startup/reactor-main.ts',
  service: 'src/service/service-main.ts',
  bench: 'bench/main.ts',
  'audit-page': 'src/cli/audit/page-main.ts',
};

await main(async () => {
  const { values: flags } = parseArgs({
    options: { 'best-effort': { type: 'boolean' }, release: { type: 'boolean' } },
  });
  await generateReaders();
  await buildCore(CORE);
  const bundles = await bundle(BUNDLES);
  writeIfChanged(join(ROOT, 'dist/bundled-licenses.txt'), bundledLicenses(bundles));
  writeIfChanged(join(ROOT, 'dist/commit'), `${describeSource(ROOT).commit}\n`);
  const architectures = [process.arch, ...(flags.release ? FOREIGN_ARCHITECTURES : [])];
  for (const target of [bpfObject, ...architectures.map(workloadProgram)]) {
    if (isUpToDate(target)) continue;
    const problem = `${target.output} needs ${target.needs}`;
    if (target.canBuild()) compile(target);
    else if (flags['best-effort']) console.error(`kprio: ${problem}; ${target.without}.`);
    else throw new ScriptError(`${problem}. Run: npm run setup${flags.release ? ' release' : ''}`);
  }
});
