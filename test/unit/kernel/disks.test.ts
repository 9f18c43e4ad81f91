import { describe, expect, test } from 'vitest';
import { takeSurvey } from '../../../src/kernel/survey';
import { FakeRoot, KTHREAD } from './fake-root';

const BRIDGE = '/sys/devices/pci0000:00/0000:00:01.0';
const PCI = `${BRIDGE}/0000:01:00.0`;
const VIRTUAL = '/sys/devices/virtual';
const SCSI_DISK = 'host0/target0:0:0/0:0:0:0/block/sda';

const own = (irq: number, ...threads: number[]) => ({ irq, shared: false, threads, cpus: [0] });
const shared = (irq: number, thread: number) => ({ ...own(irq, thread), shared: true });

function diskNamed(root: FakeRoot, name: string) {
  return takeSurvey({ disks: true }, root.path).disks.find((disk) => disk.name === name)!;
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
      '/sys/devices/platform/fe340000.mmc/mmc_host/mmc10/mmc10:1/block/mmcblk0',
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
    expect(takeSurvey({ disks: true }, root.path).disks).toEqual([
      { dev: (259 << 20) | 1, name: 'nvme0n1', irqs: [own(31, 310)] },
    ]);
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
