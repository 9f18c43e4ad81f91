// Builds the npm tarball and the .debs: `npm run package -- [--arch x64|arm64|arm] [--out DIR]`.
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
  // Debian's names will do too.
  const chosen = flags.arch.map(
    (name) => known.find((arch) => ARCHITECTURES[arch].debian === name) ?? name,
  );
  const unknown = chosen.find((arch) => !known.includes(arch));
  if (unknown) throw new ScriptError(`no package for "${unknown}"; choose ${known.join(' or ')}`);

  const dir = resolve(flags.out);
  const tarball = packTarball(dir);
  console.log(tarball);
  for (const arch of chosen) console.log(buildDeb(tarball, arch, dir));
});
