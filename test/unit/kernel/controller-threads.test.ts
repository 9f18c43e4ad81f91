/** Which IRQ threads are a storage controller's and nothing else's, and for which disk. */
import { expect, test } from 'vitest';
import { takeScan } from '../../../src/kernel/scan';
import { FakeRoot, KTHREAD } from './fake-root';

const PCI = '/sys/devices/pci0000:00/0000:00:04.0';
const card = (index: number): string => `mmc_host/mmc${index}/mmc${index}:0001`;
const lun = (number: number, name: string): string =>
  `host0/target0:0:0/0:0:0:${number}/block/${name}`;

function mainDisks(root: FakeRoot): Record<string, number[]> {
  const { disks } = takeScan({ disks: true }, root.path);
  return Object.fromEntries(
    disks.flatMap(({ name, controllerThreads: pids }) => (pids ? [[name, pids]] : [])),
  );
}

/** A PCI function on line 11. */
function machine(handlers: string[], disks: string[]): FakeRoot {
  const root = new FakeRoot();
  root.addPciDevice(PCI, 'hba', 11);
  root.addIrq(11, ...handlers);
  disks.forEach((disk, index) => root.addBlockDevice(`${PCI}/${disk}`, `8:${index * 16}`));
  return root;
}

test.each<[string, string[], string[], Record<string, number[]>]>([
  ['virtio beside a network card', ['virtio0', 'virtio1'], ['virtio1/block/vda'], { vda: [111] }],
  [
    'the first namespace',
    ['nvme0q0', 'nvme0q1'],
    ['nvme/nvme0/nvme0n10', 'nvme/nvme0/nvme0n2'],
    { nvme0n2: [111] },
  ],
  ['the first LUN', ['hba'], [lun(10, 'sda'), lun(2, 'sdb')], { sdb: [110] }],
  [
    'a disk before an optical drive',
    ['ahci[0000:00:04.0]'],
    [`ata1/${lun(0, 'sr0')}`, 'ata2/host1/target1:0:0/1:0:0:0/block/sda'],
    { sda: [110] },
  ],
  ['not USB', ['ehci_hcd:usb1'], [`usb1/1-1/1-1:1.0/${lun(0, 'sda')}`], {}],
  ['not SPI', ['hba'], [`spi_master/spi0/spi0.0/${card(0)}/block/mmcblk0`], {}],
  ['not I2C', ['hba'], ['i2c-0/0-0050/mtd/mtd0/mtdblock0'], {}],
  ['not a guess', ['eth0'], [lun(0, 'sda')], {}],
  ['not one of two threads of one name', ['hba', 'hba'], [lun(0, 'sda')], {}],
])('%s', (_, handlers, disks, expected) => {
  expect(mainDisks(machine(handlers, disks))).toEqual(expected);
});

test('both threads of an SD host on a shared line, for the card and nothing on it', () => {
  const disk = `${card(0)}/block/mmcblk0`;
  const root = machine(['eth0', 'mmc0'], [`${disk}/mmcblk0boot0`, `${disk}/mmcblk0p1`, disk]);
  root.addThread(119, { name: 'irq/11-s-mmc0', flags: KTHREAD });
  root.write(`${PCI}/${disk}/mmcblk0p1/partition`, '1');
  root.addBlockDevice('/sys/devices/virtual/block/dm-0', '253:0');
  root.link('/sys/devices/virtual/block/dm-0/slaves/mmcblk0', `${PCI}/${disk}`);
  expect(mainDisks(root)).toEqual({ mmcblk0: [111, 119] });
});

test('not a host that also has SDIO functions', () => {
  const root = machine(['hba'], [`${card(0)}/block/mmcblk0`]);
  root.addBusDevice('mmc', `${PCI}/${card(1)}`, 'SDIO');
  expect(mainDisks(root)).toEqual({});
});

test("not a thread whose cut name fits another device's handler too", () => {
  const root = machine(['ahci[0000:00:04.0]', 'ahci[0000:00:05.0]'], [`ata1/${lun(0, 'sda')}`]);
  for (const pid of [110, 111]) root.addThread(pid, { name: 'irq/11-ahci[000', flags: KTHREAD });
  expect(mainDisks(root)).toEqual({});
});
