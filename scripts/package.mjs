// Builds the npm tarball and the .debs: `npm run package -- [--arch x64|arm64] [--out DIR]`.
import { resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { ARCHITECTURES } from './lib/architectures.mjs';
import { buildDeb } from './lib/deb.mjs';
import { ScriptError, main } from './lib/project.mjs';
import { packTarball } from './lib/tarball.mjs';

await main(() => {
  const known = Object.keys(ARCHITECTURES);
  const { values: flags } = parseArgs({
    options: {
      arch: { type: 'string', multiple: true, default: known },
      out: { type: 'string', default: 'release' },
    },
  });
  const unknown = flags.arch.find((arch) => !known.includes(arch));
  if (unknown) throw new ScriptError(`no package for "${unknown}"; choose ${known.join(' or ')}`);

  const dir = resolve(flags.out);
  const tarball = packTarball(dir);
  console.log(tarball);
  for (const arch of flags.arch) console.log(buildDeb(tarball, arch, dir));
});
