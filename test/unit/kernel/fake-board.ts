import { FakeRoot, KTHREAD } from './fake-root';

export const TREE = '/sys/firmware/devicetree/base';
export const SOC = '/sys/devices/platform/soc';

export const cells = (...values: number[]): Buffer =>
  Buffer.from(Uint32Array.from(values).buffer).swap32();

/** The one with the phandle 1 is the whole tree's parent. */
export function addInterruptController(
  root: FakeRoot,
  compatible: string,
  cellCount: number,
  phandle = 1,
): void {
  const node = `${TREE}/soc/interrupt-controller@${phandle}`;
  root.write(`${node}/compatible`, Buffer.from(`${compatible}\0`));
  root.write(`${node}/#interrupt-cells`, cells(cellCount));
  root.write(`${node}/phandle`, cells(phandle));
  root.write(`${TREE}/interrupt-parent`, cells(1));
}

/** A system on a chip, with a device tree. */
export class FakeBoard extends FakeRoot {
  private disks = 0;

  constructor(controller: string, cellCount = 3) {
    super();
    addInterruptController(this, controller, cellCount);
  }

  /** Returns its directory. */
  addDevice(name: string, driver: string, ...interrupts: number[]): string {
    this.addPlatformDevice(`${SOC}/${name}`, driver, interrupts);
    return `${SOC}/${name}`;
  }

  addLine(irq: number, chip: string, hwirq: number, ...handlers: string[]): void {
    this.addIrq(irq, ...handlers);
    this.write(`/sys/kernel/irq/${irq}/chip_name`, chip);
    this.write(`/sys/kernel/irq/${irq}/hwirq`, String(hwirq));
  }

  /** It gets the pid N * 10 + 5 + K, beside handler K's N * 10 + K. */
  addSecondary(irq: number, handler: string, index = 0): void {
    this.addThread(irq * 10 + 5 + index, { name: `irq/${irq}-s-${handler}`, flags: KTHREAD });
  }

  addDisk(directory: string): void {
    this.addBlockDevice(directory, `179:${16 * this.disks++}`);
  }

  addCard(host: string, index: number, type: 'SD' | 'MMC' | 'SDIO'): void {
    const card = `${host}/mmc_host/mmc${index}/mmc${index}:0001`;
    if (type === 'SDIO') return this.addBusDevice('mmc', card, type);
    this.addDisk(`${card}/block/mmcblk${index}`);
    this.write(`${card}/type`, type);
  }
}
