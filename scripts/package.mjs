// Builds the npm tarball, and for each CPU the archive and the .debs:
// `npm run package -- [--arch x64|arm64|arm] [--kind archive|deb|system-node-deb] [--out DIR]`.
import { resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { unpackApplication } from './lib/application.mjs';
import { ARCHITECTURES } from './lib/architectures.mjs';
import { buildArchive } from './lib/archive.mjs';
import { buildDeb } from './lib/deb.mjs';
import { ScriptError, inScratchDir, main } from './lib/project.mjs';
import { packTarball } from './lib/tarball.mjs';

const KINDS = {
  archive: buildArchive,
  deb: (...args) => buildDeb(...args, { hasOwnNode: true }),
  'system-node-deb': (...args) => buildDeb(...args, { hasOwnNode: false }),
};

function refuseUnknown(chosen, known) {
  const unknown = chosen.find((name) => !known.includes(name));
  if (unknown) throw new ScriptError(`no package for "${unknown}"; choose ${known.join(' or ')}`);
}

await main(() => {
  const known = Object.keys(ARCHITECTURES);
  const { values: flags } = parseArgs({
    options: {
      arch: { type: 'string', multiple: true, default: known },
      kind: { type: 'string', multiple: true, default: Object.keys(KINDS) },
      out: { type: 'string', default: 'release' },
    },
  });
  // Debian's names will do too.
  const chosen = flags.arch.map(
    (name) => known.find((arch) => ARCHITECTURES[arch].debian === name) ?? name,
  );
  refuseUnknown(chosen, known);
  refuseUnknown(flags.kind, Object.keys(KINDS));

  const dir = resolve(flags.out);
  const tarball = packTarball(dir);
  console.log(tarball);
  for (const arch of chosen) {
    inScratchDir((application) => {
      unpackApplication(tarball, arch, application);
      for (const kind of flags.kind) console.log(KINDS[kind](application, arch, dir));
    });
  }
});
