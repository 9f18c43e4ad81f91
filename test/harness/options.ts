export const KERNELS = ['6.1', '6.12'] as const;
export type KernelVersion = (typeof KERNELS)[number];

export interface DiskOptions {
  /** Default `virtio`: /dev/vda, /dev/vdb and so on. The others appear as nvme0n1, sdX and mmcblk0. */
  bus?: 'virtio' | 'nvme' | 'ahci' | 'usb' | 'mmc';
  /** Default 2048. The image is sparse. */
  sizeMb?: number;
  /** Formats a virtio disk as ext4 and mounts it here. Other disks are left blank. */
  mount?: string;
  /** Keeps no data, and answers before any idle time is skipped, however busy the host is. */
  instant?: boolean;
  /** These two limits are in the host's time. */
  bytesPerSecond?: number;
  requestsPerSecond?: number;
}

/** A kernel that is ready to boot. */
export interface BootImage {
  kernel: string;
  /** An uncompressed cpio archive with busybox and the modules that reach the root. */
  initramfs: string;
  /** The directory that the guest sees as /lib/modules. */
  modulesDir: string;
}

/** Everything that depends on the guest's architecture. */
export interface Platform {
  /** Node's name for it. */
  arch: 'x64' | 'arm64' | 'arm';
  qemu: string;
  machineArgs: string[];
  /** The first serial port's name in the guest. */
  console: string;
  /** The directory that the guest sees as its root. It needs bash, coreutils and kmod. */
  rootDir: string;
  prepare(kernel: KernelVersion): Promise<BootImage>;
}

export interface GuestOptions {
  kernel: KernelVersion;
  platform: Platform;
  cpus: number;
  /** How many of them are online at first. Default: all. */
  onlineCpus?: number;
  memoryMb: number;
  /** Counts guest time in instructions, 2 ns each, which keeps the host's noise out of timings. */
  icount: boolean;
  /** With `icount`, jumps over idle time. Waits for the disk or the host then seem very long. */
  skipIdle: boolean;
  kernelArgs: string[];
  qemuArgs: string[];
  /** Disk N is drive `driveN` and device `diskN` in QMP. */
  disks: DiskOptions[];
  /** Adds a 16550 with nothing attached, /dev/ttyS2. */
  spareUart: boolean;
  /** Adds eth0 and eth1, joined to each other and to nothing else. eth1 has the address. */
  nicPair: boolean;
  /** Boots systemd as PID 1, up to multi-user.target. */
  systemd: boolean;
  /** Another PID 1, which must start the agent. */
  init?: string;
  /** The checkout. Commands start in it, and its bin/ is on their PATH. */
  projectDir: string;
}

/**
 * With `icount`, QEMU runs the next CPU only once this one idles or pauses. Linux 6.1 does neither
 * while it starts a CPU, so it boots with one, and starts the others beside a task that pauses.
 */
export const startsCpusLate = ({ icount, kernel, cpus }: GuestOptions): boolean =>
  icount && kernel === '6.1' && cpus > 1;
