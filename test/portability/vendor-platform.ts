/** A guest whose kernel has the shipped fragment's options, those that it needs to boot, and no more. */
import { createHash } from 'node:crypto';
import { existsSync } from 'node:fs';
import { readFile, rm, writeFile } from 'node:fs/promises';
import { availableParallelism } from 'node:os';
import { join, resolve } from 'node:path';
import { hostShell } from '../harness/host';
import { cachedDir, imageIn } from '../harness/image';
import type { Platform } from '../harness/options';
import { x64 } from '../harness/x64';
import { formatOptions, parseOptions, unmetOptions, type KernelOptions } from './vendor-config';

const SOURCE_PACKAGE = 'linux-source-6.12';
const FRAGMENTS = ['kernel/kprio.cfg', 'test/portability/vendor-guest.cfg'];

async function unpackSource(tree: string): Promise<void> {
  const script = `
    rm -rf "$1.partial"; mkdir -p "$1.partial"; cd "$1.partial"
    apt-get download -qq "$2" || { apt-get update -qq && apt-get download -qq "$2"; }
    dpkg-deb --fsys-tarfile ./*.deb | tar -xO "./usr/src/$2.tar.xz" | tar -xJ
    mv -T "$2" "$1"; rm -r "$1.partial"`;
  await hostShell(script, tree, SOURCE_PACKAGE);
}

async function configure(tree: string, options: KernelOptions): Promise<void> {
  await writeFile(join(tree, 'wanted.config'), formatOptions(options));
  await hostShell('make -sC "$1" KCONFIG_ALLCONFIG=wanted.config allnoconfig', tree);
  const unmet = unmetOptions(options, parseOptions(await readFile(join(tree, '.config'), 'utf8')));
  if (unmet.length > 0) throw new Error(`The kernel's .config lacks ${unmet.join(', ')}`);
}

/** The kernel has no modules, so the initramfs is busybox alone. */
async function buildImage(tree: string, dir: string): Promise<void> {
  const script = `
    nice -n 5 make -sC "$1" -j "$3" vmlinux
    cd "$2"; cp "$1/vmlinux" kernel; cp "$1/.config" config
    mkdir -p root/usr/lib/modules early/bin; cp /bin/busybox early/bin/
    (cd early && find . | cpio -o -H newc --quiet) > initramfs
    rm -r early`;
  await hostShell(script, tree, dir, String(availableParallelism()));
}

export const vendor: Platform = {
  ...x64,
  async prepare() {
    const fragments = await Promise.all(FRAGMENTS.map((path) => readFile(path, 'utf8')));
    const options = parseOptions(fragments.join('\n'));
    const key = createHash('sha256').update(SOURCE_PACKAGE).update(formatOptions(options));
    const dir = await cachedDir(`vendor-${key.digest('hex').slice(0, 12)}`, async (partial) => {
      // A tree that is kept makes the next build, with other options, a short one.
      const keptTree = process.env.KPRIO_KERNEL_TREE;
      const tree = resolve(keptTree || join(partial, 'linux'));
      if (!existsSync(tree)) await unpackSource(tree);
      await configure(tree, options);
      await buildImage(tree, partial);
      if (!keptTree) await rm(tree, { recursive: true });
    });
    return imageIn(dir);
  },
};
