import { readdir, readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { hostShell } from './host';
import { buildInitramfs, cachedDir, imageIn, unpackKernel } from './image';
import type { KernelVersion, Platform } from './options';

const META_PACKAGES: Record<KernelVersion, string> = {
  '6.1': 'linux-image-rt-amd64',
  '6.12': 'linux-image-6.12-rt-amd64',
};

/** QEMU boots the ELF inside a bzImage directly, which saves seconds of emulated decompression. */
async function extractElf(dir: string): Promise<void> {
  const boot = join(dir, 'root/boot');
  const [name] = (await readdir(boot)).filter((file) => file.startsWith('vmlinuz-'));
  const image = await readFile(join(boot, name));
  // The x86 boot protocol's setup_sects, payload_offset and payload_length.
  const start = (image[0x1f1] + 1) * 512 + image.readUInt32LE(0x248);
  const sizeTrailerBytes = 4;
  const payload = image.subarray(start, start + image.readUInt32LE(0x24c) - sizeTrailerBytes);
  const decompressor = payload.toString('latin1', 1, 5) === '7zXZ' ? 'xz' : 'zstd';
  await writeFile(join(dir, 'payload'), payload);
  await hostShell(`cd "$1"; ${decompressor} -dc < payload > kernel; rm payload`, dir);
}

export const x64: Platform = {
  arch: 'x64',
  qemu: 'qemu-system-x86_64',
  // Without RDRAND, the first getrandom() spins until timers on the other CPUs have made entropy.
  machineArgs: ['-machine', 'pc', '-cpu', 'Nehalem,+rdrand'],
  console: 'ttyS0',
  rootDir: '/',
  async prepare(kernel) {
    const dir = await cachedDir(`x64-${kernel}`, async (partial) => {
      await unpackKernel(partial, META_PACKAGES[kernel]);
      await extractElf(partial);
      await buildInitramfs(partial);
    });
    return imageIn(dir);
  },
};
