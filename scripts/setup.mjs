// Installs what is missing, then builds. Name a purpose to get its tools too: `npm run setup test`.
import { installDebianPackages } from './lib/apt.mjs';
import { ARCHITECTURES, FOREIGN_ARCHITECTURES } from './lib/architectures.mjs';
import { installNodeModules, nodeModulesMatchLock } from './lib/dependencies.mjs';
import { ScriptError, main, run } from './lib/project.mjs';

const OLDEST_NODE = 20;

const build = ['clang', 'llvm', 'libbpf-dev', 'libbpf1', 'gcc', 'libc6-dev'];
const cross = FOREIGN_ARCHITECTURES.flatMap((arch) => ARCHITECTURES[arch].crossPackages);
const guests = [
  ...['qemu-system-x86', 'busybox-static', 'cpio', 'kmod', 'xz-utils', 'e2fsprogs'],
  ...['zstd', 'util-linux', 'procps', 'iproute2', 'dmsetup', 'fdisk'],
];
const kernelBuild = ['make', 'flex', 'bison', 'bc', 'libelf-dev'];
const tests = [...build, ...cross, ...guests, 'git', 'jq', 'man-db', 'systemd', 'prometheus'];
const PACKAGES_BY_PURPOSE = {
  build,
  release: [...build, ...cross],
  guest: [...build, ...guests],
  test: tests,
  matrix: [...tests, 'chromium'],
  portability: [...build, ...cross, ...guests, ...kernelBuild, 'qemu-system-arm'],
};

await main(() => {
  const purpose = process.argv[2] ?? 'build';
  if (!Object.hasOwn(PACKAGES_BY_PURPOSE, purpose)) {
    const known = Object.keys(PACKAGES_BY_PURPOSE).join(', ');
    throw new ScriptError(`no set-up is called "${purpose}"; choose from ${known}`);
  }
  if (parseInt(process.versions.node) < OLDEST_NODE) {
    throw new ScriptError(`this is Node ${process.version}; install Node ${OLDEST_NODE} or later`);
  }
  const packages = PACKAGES_BY_PURPOSE[purpose];
  installDebianPackages(packages);
  if (!nodeModulesMatchLock()) installNodeModules();
  // All of it now, so that tests which pack at the same time find nothing left to compile.
  const flags = cross.every((name) => packages.includes(name)) ? ['--release'] : [];
  run(process.execPath, ['scripts/build.mjs', ...flags]);
});
