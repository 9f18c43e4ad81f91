/** QEMU's `virt` board, with Debian's real-time kernels and a small root. */
import { hostShell } from '../harness/host';
import { buildInitramfs, cachedDir, imageIn, unpackKernel } from '../harness/image';
import type { KernelVersion, Platform } from '../harness/options';
import {
  type DebianArchitecture,
  prepareSmallRoot,
  privateApt,
  smallRootDir,
} from '../packaging/small-root';

function debianFor(
  debian: DebianArchitecture,
  flavour: string,
): Pick<Platform, 'console' | 'rootDir' | 'prepare'> {
  const metaPackages: Record<KernelVersion, string> = {
    '6.1': `linux-image-rt-${flavour}`,
    '6.12': `linux-image-6.12-rt-${flavour}`,
  };
  return {
    console: 'ttyAMA0',
    rootDir: smallRootDir(debian),
    async prepare(kernel) {
      await prepareSmallRoot(debian);
      const dir = await cachedDir(`${debian}-${kernel}`, async (partial) => {
        await unpackKernel(partial, metaPackages[kernel], await privateApt(debian, partial));
        await hostShell('cd "$1"; rm -r apt; mv root/boot/vmlinuz-* kernel', partial);
        await buildInitramfs(partial);
      });
      return imageIn(dir);
    },
  };
}

export const arm64: Platform = {
  arch: 'arm64',
  qemu: 'qemu-system-aarch64',
  machineArgs: ['-machine', 'virt', '-cpu', 'cortex-a53'],
  ...debianFor('arm64', 'arm64'),
};

export const armhf: Platform = {
  arch: 'arm',
  qemu: 'qemu-system-arm',
  // The kernel has no LPAE, so it cannot reach a PCI bus above 4 GB.
  machineArgs: ['-machine', 'virt,highmem=off', '-cpu', 'cortex-a7'],
  ...debianFor('armhf', 'armmp'),
};
