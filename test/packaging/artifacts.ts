/** Builds and installs the packages on the host, with the commands that the manual gives. */
import { mkdtemp, rm } from 'node:fs/promises';
import { afterAll, beforeAll } from 'vitest';
import { hostShell } from '../harness/host';
import type { Platform } from '../harness/options';

/** A directory outside the checkout, for one test file. Guests see /var/tmp, but not /tmp. */
export function useScratchDir(): { path: string } {
  const dir = { path: '' };
  beforeAll(async () => void (dir.path = await mkdtemp('/var/tmp/kprio-test-')));
  afterAll(() => rm(dir.path, { recursive: true, force: true }));
  return dir;
}

const lines = (text: string): string[] => text.trim().split('\n');

/** Gives the npm tarball, and then a package of each kind. */
export async function buildPackages(arch: Platform['arch'], dir: string, ...kinds: string[]) {
  const flags = ['--arch', arch, '--out', dir, ...kinds.flatMap((kind) => ['--kind', kind])];
  return lines(await hostShell('node scripts/package.mjs "$@"', ...flags));
}

export async function buildDeb(arch: Platform['arch'], dir: string) {
  const [tarball, deb] = await buildPackages(arch, dir, 'deb');
  return { tarball, deb };
}

/** Commits the checkout as it is now to a new repository, and returns that one's URL. */
export async function publishToGit(dir: string): Promise<string> {
  await hostShell(
    `export GIT_DIR=$1/kprio.git
    git init -q --bare
    echo node_modules > "$GIT_DIR/info/exclude" # also where it is a link
    git --work-tree=. add -A
    git --work-tree=. -c user.name=test -c user.email=test@localhost commit -qm test`,
    dir,
  );
  return `git+file://${dir}/kprio.git`;
}

/** Installs into `prefix`, with no compiler of any kind on the PATH. */
export async function installWithoutCompiler(spec: string, prefix: string, ...flags: string[]) {
  await hostShell(
    `spec=$1 prefix=$2; shift 2
    mkdir -p "$prefix/tools" && cd "$prefix"
    for tool in node npm git sh sed basename uname; do ln -s "$(command -v $tool)" tools/; done
    PATH=$prefix/tools npm install --global --prefix "$prefix" --prefer-offline "$@" "$spec"`,
    spec,
    prefix,
    ...flags,
  );
  return { bin: `${prefix}/bin`, packageDir: `${prefix}/lib/node_modules/kprio` };
}
