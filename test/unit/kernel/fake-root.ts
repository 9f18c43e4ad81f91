import { mkdirSync, mkdtempSync, realpathSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, dirname, join } from 'node:path';
import { onTestFinished } from 'vitest';

export const KTHREAD = 0x00200000;
export const WORKER = KTHREAD | 0x20;

export interface FakeThread {
  name: string;
  tgid?: number;
  state?: string;
  flags?: number;
  cpuTicks?: number;
  nice?: number;
  threadCount?: number;
  startTicks?: number;
  priority?: number;
  policy?: number;
  cpu?: number;
  /** Lines for its status file. */
  status?: string;
  cgroup?: string;
}

/** A /proc and /sys in a directory that lasts for one test. */
export class FakeRoot {
  readonly path = realpathSync(mkdtempSync(join(tmpdir(), 'kprio-root-')));

  constructor(files: Record<string, string> = {}) {
    onTestFinished(() => rmSync(this.path, { recursive: true }));
    for (const [path, text] of Object.entries(files)) this.write(path, text);
  }

  write(path: string, text: string | Buffer): void {
    mkdirSync(dirname(this.path + path), { recursive: true });
    writeFileSync(this.path + path, typeof text === 'string' ? `${text}\n` : text);
  }

  /** An absolute target is inside the root, and is made if it is missing. */
  link(path: string, target: string): void {
    const isInside = target.startsWith('/');
    if (isInside) mkdirSync(this.path + target, { recursive: true });
    mkdirSync(dirname(this.path + path), { recursive: true });
    symlinkSync(isInside ? this.path + target : target, this.path + path);
  }

  addThread(pid: number, thread: FakeThread): void {
    const { name, tgid = pid, state = 'S', threadCount = 1, status = '', cgroup = '0::/' } = thread;
    const byProcNumber: Record<number, number | undefined> = {
      9: thread.flags,
      15: thread.cpuTicks,
      19: thread.nice,
      20: threadCount,
      22: thread.startTicks,
      39: thread.cpu,
      40: thread.priority,
      41: thread.policy,
    };
    const fields = Array.from({ length: 49 }, (_, index) => byProcNumber[index + 4] ?? 0);
    const directories = [`/proc/${tgid}/task/${pid}`, ...(pid === tgid ? [`/proc/${pid}`] : [])];
    for (const directory of directories) {
      this.write(`${directory}/stat`, `${pid} (${name}) ${state} ${fields.join(' ')}`);
      this.write(`${directory}/status`, `Name:\t${name.replaceAll('\n', '\\n')}\n${status}`);
      this.write(`${directory}/cgroup`, cgroup);
    }
  }

  /** Also adds the SCSI disk or SD card that the path goes through. */
  addBlockDevice(directory: string, number: string): void {
    const unit = dirname(dirname(directory));
    if (/\/\d+(:\d+){3}$/.test(unit)) this.addBusDevice('scsi', unit, '0');
    if (/\/mmc\d+:\w+$/.test(unit)) this.addBusDevice('mmc', unit, 'SD');
    this.write(`${directory}/dev`, number);
    this.link(`/sys/class/block/${basename(directory)}`, directory);
    this.link(`/sys/dev/block/${number}`, directory);
  }

  addBusDevice(bus: 'scsi' | 'mmc', directory: string, type: string): void {
    this.write(`${directory}/type`, type);
    this.link(`/sys/bus/${bus}/devices/${basename(directory)}`, directory);
  }

  /** Handler K of interrupt N gets the thread N * 10 + K. */
  addIrq(irq: number, ...handlers: string[]): void {
    this.write(`/sys/kernel/irq/${irq}/actions`, handlers.join(','));
    this.write(`/proc/irq/${irq}/effective_affinity_list`, '0');
    for (const [index, handler] of handlers.entries()) {
      this.addThread(irq * 10 + index, { name: `irq/${irq}-${handler}`, flags: KTHREAD });
    }
  }

  addPciDevice(directory: string, driver: string, line: number, vectors: number[] = []): void {
    this.write(`${directory}/irq`, String(line));
    this.bind(directory, 'pci', driver);
    for (const vector of vectors) this.write(`${directory}/msi_irqs/${vector}`, 'msix');
  }

  /** `interrupts` is the property of its device tree node. */
  addPlatformDevice(directory: string, driver: string, interrupts: number[] = []): void {
    this.bind(directory, 'platform', driver);
    if (interrupts.length === 0) return;
    const node = `/sys/firmware/devicetree/base/${basename(directory)}`;
    this.link(`${directory}/of_node`, node);
    this.write(`${node}/interrupts`, Buffer.from(Uint32Array.from(interrupts).buffer).swap32());
  }

  private bind(directory: string, bus: string, driver: string): void {
    this.link(`${directory}/subsystem`, `/sys/bus/${bus}`);
    this.link(`${directory}/driver`, `/sys/bus/${bus}/drivers/${driver}`);
    this.link(`/sys/bus/${bus}/drivers/${driver}/${basename(directory)}`, directory);
    this.write(`/sys/bus/${bus}/drivers/${driver}/unbind`, '');
  }
}
