import { basename } from 'node:path';
import { describe, expect, test } from 'vitest';
import { takeScan } from '../../../src/kernel/scan';
import { addInterruptController } from './fake-board';
import { FakeRoot, KTHREAD } from './fake-root';

const BRIDGE = '/sys/devices/pci0000:00/0000:00:01.0';
const PCI = `${BRIDGE}/0000:01:00.0`;
const VIRTUAL = '/sys/devices/virtual';
const SCSI_DISK = 'host0/target0:0:0/0:0:0:0/block/sda';

const own = (irq: number, ...threads: number[]) => ({ irq, shared: false, threads, cpus: [0] });
const shared = (irq: number, thread: number) => ({ ...own(irq, thread), shared: true });

function diskNamed(root: FakeRoot, name: string) {
  return takeScan({ disks: true }, root.path).disks.find((disk) => disk.name === name)!;
}

function addMmioDisk(root: FakeRoot, index: number, name: string): string {
  const directory = `/sys/devices/platform/${index}.virtio_mmio/virtio${index}/block/${name}`;
  root.addBlockDevice(directory, `254:${index * 16}`);
  root.addIrq(20 + index, `virtio${index}`);
  return directory;
}

describe('controllers', () => {
  test.each([
    {
      kind: 'virtio PCI',
      disk: 'virtio1/block/vda',
      irqs: {
        30: ['virtio1-config'],
        31: ['virtio1-req.0'],
        32: ['virtio1-req.1'],
        33: ['virtio10-req.0'],
      },
      expected: [own(31, 310), own(32, 320)],
    },
    {
      kind: 'virtio on a shared line',
      disk: 'virtio1/block/vda',
      irqs: { 11: ['virtio10', 'virtio1'] },
      expected: [shared(11, 111)],
    },
    {
      kind: 'virtio SCSI',
      disk: `virtio1/${SCSI_DISK}`,
      irqs: { 30: ['virtio1-control'], 31: ['virtio1-event'], 32: ['virtio1-request'] },
      expected: [own(32, 320)],
    },
    {
      kind: 'NVMe',
      disk: 'nvme/nvme1/nvme1n1',
      irqs: { 30: ['nvme1q0'], 31: ['nvme1q1'], 32: ['nvme1q10'], 33: ['nvme11q1'] },
      expected: [own(31, 310), own(32, 320)],
    },
    {
      kind: 'NVMe with one vector',
      disk: 'nvme/nvme0/nvme0n1',
      irqs: { 30: ['nvme0q0', 'nvme0q1'] },
      expected: [own(30, 301)],
    },
    {
      kind: 'AHCI with MSI',
      disk: `ata3/${SCSI_DISK}`,
      vectors: [30],
      irqs: { 11: ['i801_smbus'], 30: ['ahci[0000:01:00.0]'] },
      expected: [own(30, 300)],
    },
    {
      kind: 'AHCI with a vector for each port',
      disk: `ata3/${SCSI_DISK}`,
      vectors: [30, 31],
      irqs: { 30: ['ahci0'], 31: ['ahci1'] },
      expected: [own(31, 310)],
    },
    {
      kind: 'AHCI on a shared line',
      disk: `ata3/${SCSI_DISK}`,
      irqs: { 11: ['ahci[0000:02:00.0]', 'ahci[0000:01:00.0]'] },
      expected: [shared(11, 111)],
    },
    {
      kind: 'a handler named after its driver',
      disk: SCSI_DISK,
      irqs: { 11: ['eth0', 'hba'] },
      expected: [shared(11, 111)],
    },
    {
      kind: 'no handler that is known to be its own',
      disk: SCSI_DISK,
      irqs: { 11: ['eth0', 'unknown'] },
      expected: [],
    },
    {
      kind: 'xHCI with MSI',
      disk: `usb2/2-1/2-1:1.0/${SCSI_DISK}`,
      vectors: [30],
      irqs: { 30: ['xhci_hcd'] },
      expected: [shared(30, 300)],
    },
    {
      kind: 'EHCI',
      disk: `usb2/2-1/2-1:1.0/${SCSI_DISK}`,
      irqs: { 11: ['uhci_hcd:usb12', 'ehci_hcd:usb2'] },
      expected: [shared(11, 111)],
    },
  ])('$kind', ({ disk, vectors, irqs, expected }) => {
    const root = new FakeRoot({ [`${PCI}/ata3/ata_port/ata3/port_no`]: '2' });
    root.addPciDevice(BRIDGE, 'pcieport', 0, [24]);
    root.addIrq(24, 'PCIe PME');
    root.addPciDevice(PCI, 'hba', 11, vectors);
    for (const [irq, handlers] of Object.entries(irqs)) root.addIrq(Number(irq), ...handlers);
    root.addBlockDevice(`${PCI}/${disk}`, '8:0');
    expect(diskNamed(root, disk.split('/').at(-1)!).irqs).toEqual(expected);
  });

  test('MMC has a secondary thread', () => {
    const root = new FakeRoot();
    root.addBlockDevice(
      '/sys/devices/platform/fe340000.mmc/mmc_host/mmc10/mmc10:0001/block/mmcblk0',
      '179:0',
    );
    root.addIrq(140, 'mmc10');
    root.addThread(1409, { name: 'irq/140-s-mmc10', flags: KTHREAD });
    expect(diskNamed(root, 'mmcblk0').irqs).toEqual([own(140, 1400, 1409)]);
  });

  test('a platform controller is found by its name, even one that is cut short', () => {
    const root = new FakeRoot();
    const controller = '/sys/devices/platform/1c18000.sata';
    root.link(`${controller}/subsystem`, '/sys/bus/platform');
    root.addBlockDevice(`${controller}/ata1/${SCSI_DISK}`, '8:0');
    root.addIrq(40, 'ahci[1c18000.sata]');
    root.addThread(400, { name: 'irq/40-ahci[1c1', flags: KTHREAD });
    expect(diskNamed(root, 'sda').irqs).toEqual([own(40, 400)]);
  });

  test('a USB 3 disk finds the handler that is named after the other bus', () => {
    const root = new FakeRoot({ '/sys/devices/platform/xhci-hcd.0/usb1/busnum': '1' });
    root.addBlockDevice(`/sys/devices/platform/xhci-hcd.0/usb2/2-1/${SCSI_DISK}`, '8:0');
    root.addIrq(40, 'xhci-hcd:usb1');
    expect(diskNamed(root, 'sda').irqs).toEqual([shared(40, 400)]);
  });

  test('NVMe multipath leads to its controllers', () => {
    const root = new FakeRoot();
    root.addBlockDevice(`${VIRTUAL}/nvme-subsystem/nvme-subsys0/nvme0n1`, '259:1');
    root.link(`${VIRTUAL}/nvme-subsystem/nvme-subsys0/nvme0`, `${PCI}/nvme/nvme0`);
    root.link('/sys/class/block/nvme0c0n1', `${PCI}/nvme/nvme0/nvme0c0n1`);
    root.addIrq(31, 'nvme0q1');
    expect(takeScan({ disks: true }, root.path).disks).toEqual([
      { dev: (259 << 20) | 1, name: 'nvme0n1', irqs: [own(31, 310)], controllerThreads: [310] },
    ]);
  });
});

describe('a line is exclusive only when it is known to serve one disk', () => {
  const SOC = '/sys/devices/platform/soc';
  const card = (index: number): string => `mmc_host/mmc${index}/mmc${index}:0001`;
  const SD_DISK = `${card(0)}/block/mmcblk0`;
  const scsiDevice = (host: number, lun = 0): string =>
    `host${host}/target${host}:0:0/${host}:0:0:${lun}`;

  describe('handlers that are named after their driver', () => {
    /** An SD card, SDIO Wi-Fi and an eMMC. Their interrupts, 40 to 42, are in another order. */
    function allwinner(specifiers: number[][], hwirqs: (number | '')[]): FakeRoot {
      const root = new FakeRoot();
      const cells = specifiers[0].length;
      addInterruptController(root, cells === 3 ? 'arm,gic-400' : 'allwinner,sun4i-a10-ic', cells);
      for (const [index, interrupts] of specifiers.entries()) {
        root.addPlatformDevice(`${SOC}/${index}.mmc`, 'sunxi-mmc', interrupts);
        root.addIrq(40 + index, 'sunxi-mmc');
        root.write(`/sys/kernel/irq/${40 + index}/hwirq`, String(hwirqs[index]));
        root.write(`/sys/kernel/irq/${40 + index}/chip_name`, cells === 3 ? 'GICv2' : 'sun4i_irq');
      }
      root.addBlockDevice(`${SOC}/0.mmc/${SD_DISK}`, '179:0');
      root.addBusDevice('mmc', `${SOC}/1.mmc/${card(1)}`, 'SDIO');
      root.addBlockDevice(`${SOC}/2.mmc/${card(2)}/block/mmcblk2`, '179:32');
      return root;
    }
    const onGic = [60, 61, 62].map((spi) => [0, spi, 4]);

    test.each([
      ['a GIC', onGic, [93, 94, 92]],
      ['a controller with one cell', [[32], [33], [34]], [33, 34, 32]],
    ])('are told apart by the device tree, on %s', (_, specifiers, hwirqs) => {
      const root = allwinner(specifiers, hwirqs);
      expect(diskNamed(root, 'mmcblk0').irqs).toEqual([own(42, 420)]);
      expect(diskNamed(root, 'mmcblk2').irqs).toEqual([own(41, 410)]);
    });

    test.each<[string, number[][], (number | '')[]]>([
      ['there is no device tree', [[], [], []], [92, 93, 94]],
      ['the lines have no hardware numbers', onGic, ['', '', '']],
      ['only some numbers match', [[32], [33], [34]], [31, 32, 33]],
      ['two interrupt controllers use one number', [[5], [5], [6]], [5, 5, 6]],
    ])('are all raised and none lowered when %s', (_, specifiers, hwirqs) => {
      expect(diskNamed(allwinner(specifiers, hwirqs), 'mmcblk0').irqs).toEqual(
        [40, 41, 42].map((irq) => shared(irq, irq * 10)),
      );
    });

    test("are the device's own when the driver has no other", () => {
      const root = new FakeRoot();
      root.addPlatformDevice(`${SOC}/0.mmc`, 'sunxi-mmc');
      root.addIrq(40, 'sunxi-mmc');
      root.addBlockDevice(`${SOC}/0.mmc/${SD_DISK}`, '179:0');
      expect(diskNamed(root, 'mmcblk0').irqs).toEqual([own(40, 400)]);
    });

    test("may be a second IDE controller's", () => {
      const root = new FakeRoot();
      root.addPciDevice(PCI, 'ata_piix', 0);
      root.addPciDevice(`${BRIDGE}/0000:01:00.5`, 'ata_piix', 19);
      for (const irq of [14, 19]) root.addIrq(irq, 'ata_piix');
      root.addBlockDevice(`${PCI}/ata1/${SCSI_DISK}`, '8:0');
      expect(diskNamed(root, 'sda').irqs).toEqual([shared(14, 140), shared(19, 190)]);
    });
  });

  test.each([
    ['flash on SPI', 'spi_master/spi0/spi0.0/mtd/mtd0/mtdblock0'],
    ['a card on SPI', `spi_master/spi0/spi0.0/${SD_DISK}`],
    ['memory on I2C', 'i2c-0/0-0050/mtd/mtd0/mtdblock0'],
    ['raw NAND, whose other partitions need no block device', 'mtd/mtd0/mtdblock0'],
    ['a controller under a parent with an interrupt of its own', `1.mmc/${SD_DISK}`],
  ])('not for %s', (_, disk) => {
    const root = new FakeRoot();
    root.addPlatformDevice(`${SOC}/0.bus`, 'bus');
    root.addIrq(40, '0.bus');
    root.addBlockDevice(`${SOC}/0.bus/${disk}`, '31:0');
    expect(diskNamed(root, basename(disk)).irqs).toEqual([shared(40, 400)]);
  });

  test('not for a card reader that is one function of a PCI device', () => {
    const root = new FakeRoot();
    root.addPciDevice(PCI, 'rtsx_pci', 0, [30]);
    root.addIrq(30, 'rtsx_pci');
    root.addBlockDevice(`${PCI}/rtsx_pci_sdmmc.0/${SD_DISK}`, '179:0');
    expect(diskNamed(root, 'mmcblk0').irqs).toEqual([shared(30, 300)]);
  });

  test('not on a guess from the only handler on the line', () => {
    const root = new FakeRoot();
    root.addPciDevice(PCI, 'hba', 11);
    root.addIrq(11, 'eth0');
    root.addBlockDevice(`${PCI}/${SCSI_DISK}`, '8:0');
    expect(diskNamed(root, 'sda').irqs).toEqual([shared(11, 110)]);
  });

  test.each([
    ['MMC', own],
    ['SD', own],
    ['SDcombo', shared],
    ['', shared],
  ])('a card of type %j, with a partition and a boot area', (type, expected) => {
    const root = new FakeRoot();
    const disk = `${SOC}/0.mmc/${SD_DISK}`;
    root.addIrq(40, 'mmc0');
    root.addBlockDevice(disk, '179:0');
    root.addBlockDevice(`${disk}/mmcblk0p1`, '179:1');
    root.write(`${disk}/mmcblk0p1/partition`, '1');
    root.addBlockDevice(`${disk}/mmcblk0boot0`, '179:8');
    root.write(`${SOC}/0.mmc/${card(0)}/type`, type);
    for (const name of ['mmcblk0', 'mmcblk0p1', 'mmcblk0boot0']) {
      expect(diskNamed(root, name).irqs).toEqual([expected(40, 400)]);
    }
  });

  test('not for a controller with Wi-Fi in its second slot', () => {
    const root = new FakeRoot();
    root.addPlatformDevice(`${SOC}/0.mmc`, 'atmel_mci');
    root.addIrq(40, '0.mmc');
    root.addBlockDevice(`${SOC}/0.mmc/${SD_DISK}`, '179:0');
    root.addBusDevice('mmc', `${SOC}/0.mmc/${card(1)}`, 'SDIO');
    expect(diskNamed(root, 'mmcblk0').irqs).toEqual([shared(40, 400)]);
  });

  test.each([
    {
      kind: 'AHCI with one vector',
      handlers: ['ahci[0000:01:00.0]'],
      disks: [`ata1/${SCSI_DISK}`, `ata2/${scsiDevice(1)}/block/sdb`],
      expected: shared,
    },
    {
      kind: 'AHCI with a vector for each port',
      handlers: ['ahci0', 'ahci1'],
      disks: [`ata1/${SCSI_DISK}`, `ata2/${scsiDevice(1)}/block/sdb`],
      expected: own,
    },
    {
      kind: 'a port multiplier',
      handlers: ['ahci0', 'ahci1'],
      disks: [`ata1/${SCSI_DISK}`, 'ata1/host0/target0:1:0/0:1:0:0/block/sdb'],
      expected: shared,
    },
    {
      kind: 'virtio SCSI',
      handlers: ['virtio1-request'],
      disks: [`virtio1/${SCSI_DISK}`, `virtio1/${scsiDevice(0, 1)}/block/sdb`],
      expected: shared,
    },
    {
      kind: 'NVMe',
      handlers: ['nvme0q1'],
      disks: ['nvme/nvme0/nvme0n1', 'nvme/nvme0/nvme0n2'],
      expected: shared,
    },
  ])('two disks on $kind', ({ handlers, disks, expected }) => {
    const root = new FakeRoot({ [`${PCI}/ata1/ata_port/ata1/port_no`]: '1' });
    root.addPciDevice(PCI, 'hba', 0, [30, 31]);
    handlers.forEach((handler, index) => root.addIrq(30 + index, handler));
    disks.forEach((disk, index) => root.addBlockDevice(`${PCI}/${disk}`, `8:${index * 16}`));
    expect(diskNamed(root, basename(disks[0])).irqs).toEqual([expected(30, 300)]);
  });

  test('not for two namespaces behind NVMe multipath', () => {
    const root = new FakeRoot();
    root.link(`${VIRTUAL}/nvme-subsystem/nvme-subsys0/nvme0`, `${PCI}/nvme/nvme0`);
    for (const nsid of [1, 2]) {
      root.addBlockDevice(`${VIRTUAL}/nvme-subsystem/nvme-subsys0/nvme0n${nsid}`, `259:${nsid}`);
      root.link(`/sys/class/block/nvme0c0n${nsid}`, `${PCI}/nvme/nvme0/nvme0c0n${nsid}`);
    }
    root.addIrq(31, 'nvme0q1');
    expect(diskNamed(root, 'nvme0n1').irqs).toEqual([shared(31, 310)]);
  });

  test.each([
    ['a tape', '1', shared],
    ["UFS's well-known unit", '30', own],
  ])('a SCSI disk beside %s', (_, type, expected) => {
    const root = new FakeRoot();
    root.addPciDevice(PCI, 'hba', 0, [30]);
    root.addIrq(30, 'hba');
    root.addBlockDevice(`${PCI}/${SCSI_DISK}`, '8:0');
    root.addBusDevice('scsi', `${PCI}/${scsiDevice(0, 49456)}`, type);
    expect(diskNamed(root, 'sda').irqs).toEqual([expected(30, 300)]);
  });

  test.each(['a', 'z'])('not when one member of a stack (%s) has it as shared', (guessed) => {
    const root = new FakeRoot();
    const other = `${BRIDGE}/0000:01:01.0`;
    for (const device of [PCI, other]) root.addPciDevice(device, 'hba', 11);
    root.addIrq(11, 'virtio1');
    root.addBlockDevice(`${VIRTUAL}/block/md0`, '9:0');
    const members = { m: `${PCI}/virtio1/block/vda`, [guessed]: `${other}/${SCSI_DISK}` };
    for (const [index, [name, disk]] of Object.entries(members).entries()) {
      root.addBlockDevice(disk, `8:${index * 16}`);
      root.link(`${VIRTUAL}/block/md0/slaves/${name}`, disk);
    }
    expect(diskNamed(root, 'md0').irqs).toEqual([shared(11, 110)]);
  });
});

describe('stacks', () => {
  test('dm on md on a partition and a disk', () => {
    const root = new FakeRoot();
    const partition = `${addMmioDisk(root, 0, 'vda')}/vda1`;
    root.addBlockDevice(partition, '254:1');
    root.write(`${partition}/partition`, '1');
    addMmioDisk(root, 2, 'vdc');
    root.addBlockDevice(`${VIRTUAL}/block/md0`, '9:0');
    root.link(`${VIRTUAL}/block/md0/slaves/vda1`, partition);
    root.link(`${VIRTUAL}/block/md0/slaves/vdb`, addMmioDisk(root, 1, 'vdb'));
    root.addBlockDevice(`${VIRTUAL}/block/dm-0`, '253:0');
    root.link(`${VIRTUAL}/block/dm-0/slaves/md0`, `${VIRTUAL}/block/md0`);
    expect(diskNamed(root, 'vda1').irqs).toEqual([own(20, 200)]);
    expect(diskNamed(root, 'dm-0').irqs).toEqual([own(20, 200), own(21, 210)]);
  });

  test.each([
    ['/image', [20]],
    ['/my data/image (deleted)', [21]],
    ['/my database', [20]],
    ['/btrfs/image', [21]],
    ['/dev/vdb', [21]],
    ['/tmp/image', []],
    ['/itself/image', []],
    ['', []],
  ])('a loop device on %j', (file, expected) => {
    const root = new FakeRoot({
      [`${VIRTUAL}/block/loop0/loop/backing_file`]: file,
      '/proc/self/mountinfo': [
        '1 0 254:0 / / rw shared:1 - ext4 /dev/root rw',
        '2 1 254:16 / /my\\040data rw - ext4 /dev/vdb rw',
        '3 1 0:30 / /btrfs rw - btrfs /dev/vdb rw',
        '4 1 0:31 / /tmp rw - tmpfs tmpfs rw',
        '5 1 7:0 / /itself rw - ext4 /dev/loop0 rw',
      ].join('\n'),
    });
    addMmioDisk(root, 0, 'vda');
    addMmioDisk(root, 1, 'vdb');
    root.addBlockDevice(`${VIRTUAL}/block/loop0`, '7:0');
    expect(diskNamed(root, 'loop0').irqs.map(({ irq }) => irq)).toEqual(expected);
  });
});
