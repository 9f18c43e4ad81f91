/** A guest root with Debian's base system and nothing else: no Node, no npm and no compiler. */
import { join } from 'node:path';
import { hostShell } from '../harness/host';
import { CACHE_DIR, cachedDir } from '../harness/image';

export type DebianArchitecture = 'amd64' | 'arm64' | 'armhf';

const PACKAGES = ['?essential', 'systemd', 'kmod', 'procps', 'libbpf1', 'libstdc++6', 'libatomic1'];

/** Gives apt a state of its own under `dir`, so the host's architectures stay as they are. */
export async function privateApt(arch: DebianArchitecture, dir: string): Promise<string[]> {
  const args = [
    `APT::Architecture=${arch}`,
    `APT::Architectures=${arch}`,
    `Dir::State=${dir}/apt`,
    `Dir::State::status=${dir}/apt/status`,
    `Dir::Cache=${dir}/apt`,
  ].flatMap((option) => ['-o', option]);
  await hostShell(
    `mkdir -p "$1"/apt/{lists,archives}/partial; touch "$1/apt/status"; shift
    # Another vendor's source may fail. A missing Debian list shows at the download.
    apt-get "$@" update -qq || true`,
    dir,
    ...args,
  );
  return args;
}

export const smallRootDir = (arch: DebianArchitecture): string =>
  join(CACHE_DIR, `small-root-${arch}`, 'root');

/** The packages are unpacked and recorded but not configured, so no foreign program has to run. */
export async function prepareSmallRoot(arch: DebianArchitecture): Promise<void> {
  await cachedDir(`small-root-${arch}`, async (dir) => {
    const script = `
      cd "$1"; shift
      apt-get install -qq --download-only --no-install-recommends "$@"
      mkdir -p root/usr/{bin,sbin,lib,lib64} root/var/lib/dpkg/{info,updates}
      ln -s usr/bin usr/sbin usr/lib usr/lib64 root/
      for deb in apt/archives/*.deb; do
        name=$(dpkg-deb --field "$deb" Package)
        [ "$(dpkg-deb --field "$deb" Multi-Arch)" != same ] || name+=:${arch}
        dpkg-deb --fsys-tarfile "$deb" | tar -xvC root --keep-directory-symlink |
          sed 's,^\\./$,/.,; s,^\\.,,; s,/$,,' > "root/var/lib/dpkg/info/$name.list"
        { dpkg-deb --field "$deb"; printf 'Status: install ok installed\\n\\n'; } >> root/var/lib/dpkg/status
      done
      echo 1 > root/var/lib/dpkg/info/format
      cp root/usr/share/base-passwd/passwd.master root/etc/passwd
      cp root/usr/share/base-passwd/group.master root/etc/group
      touch root/etc/machine-id
      rm -r apt`;
    await hostShell(script, dir, ...(await privateApt(arch, dir)), ...PACKAGES);
  });
}
