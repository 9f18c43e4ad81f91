// Makes the archive that installs with tar alone. One commit always gives the same bytes.
import { cpSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { normalize } from './application.mjs';
import { ARCHITECTURES } from './architectures.mjs';
import { ROOT, inScratchDir, readJson, run } from './project.mjs';
import { describeSource } from './source.mjs';

/** Builds the archive of `application` in `dir`, and returns its path. */
export function buildArchive(application, arch, dir) {
  const { version } = readJson(join(ROOT, 'package.json'));
  const archive = join(dir, `kprio-${version}-${ARCHITECTURES[arch].debian}.tar.gz`);
  return inScratchDir((stage) => {
    cpSync(application, join(stage, 'kprio'), { recursive: true });
    cpSync(join(ROOT, 'packaging/init'), join(stage, 'kprio/init'), { recursive: true });
    normalize(stage, describeSource(ROOT).time);
    // No TAR_OPTIONS or GZIP of the builder's. gzip is what the smallest BusyBox unpacks.
    const options = { cwd: stage, env: { PATH: process.env.PATH } };
    const flags = ['--format=gnu', '--sort=name', '--owner=0', '--group=0', '--numeric-owner'];
    run('tar', [...flags, '-cf', 'kprio.tar', 'kprio'], options);
    const output = { stdio: ['ignore', 'pipe', 2], maxBuffer: Infinity };
    writeFileSync(archive, run('gzip', ['-9nc', 'kprio.tar'], { ...options, ...output }));
    return archive;
  });
}
