// Installs what is missing, then builds. Name a purpose to get its tools too: `npm run setup test`.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { installDebianPackages } from './lib/apt.mjs';
import { ARCHITECTURES, FOREIGN_ARCHITECTURES } from './lib/architectures.mjs';
import { ROOT, ScriptError, main, readJson, run } from './lib/project.mjs';

const OLDEST_NODE = 20;

const build = ['clang', 'llvm', 'libbpf-dev', 'libbpf1', 'gcc', 'libc6-dev'];
const cross = FOREIGN_ARCHITECTURES.flatMap((arch) => ARCHITECTURES[arch].crossPackages);
const guests = [
  ...['qemu-system-x86', 'busybox-static', 'cpio', 'kmod', 'xz-utils', 'e2fsprogs'],
  ...['util-linux', 'procps', 'iproute2'],
];
const PACKAGES_BY_PURPOSE = {
  build,
  release: [...build, ...cross],
  guest: [...build, ...guests],
  test: [...build, ...cross, ...guests, 'git', 'systemd', 'prometheus'],
  portability: [...build, ...cross, ...guests, 'qemu-system-arm'],
};

function nodeModulesMatchLock() {
  const { packages } = readJson(join(ROOT, 'package-lock.json'));
  return Object.entries(packages).every(([path, { version, optional }]) => {
    const manifest = join(ROOT, path, 'package.json');
    return existsSync(manifest) ? readJson(manifest).version === version : optional;
  });
}

await main(() => {
  const purpose = process.argv[2] ?? 'build';
  if (!Object.hasOwn(PACKAGES_BY_PURPOSE, purpose)) {
    const known = Object.keys(PACKAGES_BY_PURPOSE).join(', ');
    throw new ScriptError(`no set-up is called "${purpose}"; choose from ${known}`);
  }
  if (parseInt(process.versions.node) < OLDEST_NODE) {
    throw new ScriptError(`this is Node ${process.version}; install Node ${OLDEST_NODE} or later`);
  }
  installDebianPackages(PACKAGES_BY_PURPOSE[purpose]);
  // No dependency needs its install script: their binaries come as optional packages.
  if (!nodeModulesMatchLock()) run('npm', ['ci', '--include=dev', '--ignore-scripts']);
  run(process.execPath, ['scripts/build.mjs']);
});
