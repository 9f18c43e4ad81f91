import { hostShell } from '../harness/host';
import { buildInitramfs, cachedDir, imageIn, unpackKernel } from '../harness/image';
import type { KernelVersion, Platform } from '../harness/options';
import { prepareSmallRoot, privateApt, smallRootDir } from '../packaging/small-root';

const META_PACKAGES: Record<KernelVersion, string> = {
  '6.1': 'linux-image-rt-arm64',
  '6.12': 'linux-image-6.12-rt-arm64',
};

export const arm64: Platform = {
  qemu: 'qemu-system-aarch64',
  machineArgs: ['-machine', 'virt', '-cpu', 'cortex-a53'],
  console: 'ttyAMA0',
  rootDir: smallRootDir('arm64'),
  async prepare(kernel) {
    await prepareSmallRoot('arm64');
    const dir = await cachedDir(`arm64-${kernel}`, async (partial) => {
      await unpackKernel(partial, META_PACKAGES[kernel], await privateApt('arm64', partial));
      await hostShell('cd "$1"; rm -r apt; mv root/boot/vmlinuz-* kernel', partial);
      await buildInitramfs(partial);
    });
    return imageIn(dir);
  },
};
