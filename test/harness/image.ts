/** Turns Debian packages into a cached kernel and initramfs. Nothing here is specific to x86. */
import { existsSync } from 'node:fs';
import { mkdir, rename, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { hostShell } from './host';
import { lockAny } from './locks';
import type { BootImage } from './options';

export const CACHE_DIR = process.env.KPRIO_GUEST_CACHE ?? '/var/cache/kprio-guest';

const BOOT_MODULES =
  'virtio_pci virtio_console virtio_blk 9pnet_virtio 9p overlay crc32c_generic ext4';

async function whileLocked(name: string, work: () => Promise<void>): Promise<void> {
  await mkdir(CACHE_DIR, { recursive: true });
  const release = await lockAny([join(CACHE_DIR, `${name}.lock`)]);
  await work().finally(release);
}

/** Returns the cache's directory `name`, which `fill` fills once however many callers race. */
export async function cachedDir(
  name: string,
  fill: (dir: string) => Promise<void>,
): Promise<string> {
  const dir = join(CACHE_DIR, name);
  if (existsSync(dir)) return dir;
  await whileLocked(name, async () => {
    if (existsSync(dir)) return;
    const partial = `${dir}.partial`;
    await rm(partial, { recursive: true, force: true });
    await mkdir(partial);
    await fill(partial);
    await rename(partial, dir);
  });
  return dir;
}

/** Unpacks the kernel that a meta-package stands for today, and a static busybox, in `dir`/root. */
export async function unpackKernel(
  dir: string,
  metaPackage: string,
  aptArgs: string[] = [],
): Promise<void> {
  const script = `
    cd "$1"; meta=$2; shift 2
    download() {
      image=$(apt-cache "$@" depends "$meta" | awk '$1 == "Depends:" && /linux-image/ { print $2 }') &&
        [ -n "$image" ] && apt-get "$@" download -qq "$image" busybox-static
    }
    download "$@" || { apt-get "$@" update -qq && download "$@"; } ||
      { echo "Cannot download $meta. The guests need Debian 12's package sources." >&2; exit 1; }
    mkdir -p root/usr/lib root/usr/bin && ln -s usr/lib usr/bin root/
    for deb in *.deb; do dpkg-deb --fsys-tarfile "$deb" | tar -xC root --keep-directory-symlink; done
    rm ./*.deb`;
  await hostShell(script, dir, metaPackage, ...aptArgs);
}

/** Builds the initramfs from `dir`/root. Its modules are numbered in the order of loading. */
export async function buildInitramfs(dir: string): Promise<void> {
  const script = `
    cd "$1"
    release=$(ls root/lib/modules)
    depmod -b root "$release"
    mkdir -p early/bin early/modules && cp root/bin/busybox early/bin/
    modprobe -d root -S "$release" --show-depends -a ${BOOT_MODULES} |
      awk '$1 == "insmod" && !seen[$2]++ { printf "%02d %s\\n", ++count, $2 }' |
      while read -r order file; do xz -dcf "$file" > "early/modules/$order.ko"; done
    (cd early && find . | cpio -o -H newc --quiet) > initramfs
    rm -r early`;
  await hostShell(script, dir);
}

/** The image in a directory that holds `kernel` and the results of the two steps above. */
export function imageIn(dir: string): BootImage {
  return {
    kernel: join(dir, 'kernel'),
    initramfs: join(dir, 'initramfs'),
    modulesDir: join(dir, 'root/usr/lib/modules'),
  };
}
