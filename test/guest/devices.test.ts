/** From a device to the IRQ threads that serve it, and to no others. */
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, it, onTestFinished } from 'vitest';
import { kernelThreads, type DiskOptions } from '../harness';
import { CAN_PAIR, CAN_UP, makeMapping } from '../harness/equipment';
import { Limit, type Rig } from '../harness/rig';
import { inGuest, withDaemon, withPolicy } from '../harness/suite';
import { changesDuring, LOAD } from '../harness/workloads';
import { IRQ_DEFAULT, reader, virtioIrq } from './fixtures';
import { expectOnTime, inputLimitMs, POLLER_JOBS } from './under-hog';
import { HOG_NAME, waitsDuring } from './waits';

const NVME_IRQ = /^irq\/\d+-nvme\d+q1/;
const USB_IRQ = /^irq\/\d+-xhci_hcd/;
const USB_CONTROLLERS = 25;

const disks: DiskOptions[] = [
  { mount: '/mnt' },
  {},
  { bus: 'nvme' },
  { bus: 'ahci' },
  { bus: 'usb' },
  { bus: 'mmc' },
];

/** With the disk's, these make 25 controllers whose IRQ threads have one name. The last has a keyboard. */
const spareControllers = Array.from({ length: USB_CONTROLLERS - 1 }, (_, index) => [
  '-device',
  `qemu-xhci,id=spare${index},p2=1,p3=0,multifunction=on,addr=${(16 + (index >> 3)).toString(16)}.${index & 7}`,
]).flat();
const keyboard = ['-device', `usb-kbd,bus=spare${USB_CONTROLLERS - 2}.0`];

/** Its driver serves requests from a kthread_worker. */
const cryptoEngine = [
  ...['-object', 'cryptodev-backend-builtin,id=crypto'],
  ...['-device', 'virtio-crypto-pci,cryptodev=crypto'],
];

/** Perl with a raw CAN socket S. */
const onCan = (nic: string, code: string): string =>
  `perl -e 'socket S, 29, 3, 1; bind S, pack "S x2 i x16", 29, shift or die $!; ${code}' $(< /sys/class/net/${nic}/ifindex)`;

/** Perl that sends blocks through an AF_ALG socket to that engine, without end. */
const CIPHER = `perl -e '
  socket S, 38, 5, 0; bind S, pack "S a14 x8 a64", 38, "skcipher", "virtio_crypto_aes_cbc" or die $!;
  setsockopt S, 279, 1, "k" x 16; open C, "+<&=", syscall 43, fileno S, 0, 0;
  select undef, undef, undef, 0.01 while syswrite C, "x" x 16 and sysread C, $_, 16; die $!'`;

// The SCSI disks get their letters in whichever order they answer.
const setUp = `
  modprobe -a usbhid hid_generic evdev loop kvaser_pci can_raw algif_skcipher
  link() { until [ -e $1 ]; do sleep 0.1; done; ln -s "/dev/$3$(basename $1)" /dev/$2; }
  link '/sys/bus/pci/drivers/ahci/*:*/ata*/host*/target*/*/block/sd?' ahci
  link '/sys/bus/usb/drivers/usb-storage/*:*/host*/target*/*/block/sd?' usb-disk
  link '/sys/bus/usb/drivers/usbhid/*:*/*/input/input*/event*' keyboard input/
  link /dev/mmcblk0 mmc
  printf ',64M\\n,64M\\n' | sfdisk -q /dev/vdb
  ${makeMapping('linear', '/dev/vdb2', 'linear /dev/vdb2 0')}
  dd if=/dev/zero of=/mnt/backing bs=1M count=8 oflag=direct status=none
  losetup --direct-io=on /dev/loop0 /mnt/backing`;

const CASES = [
  { kind: 'a partition', path: '/dev/vdb1', irq: 'vdb' },
  { kind: 'dm', path: '/dev/mapper/linear', irq: 'vdb' },
  { kind: 'loop', path: '/dev/loop0', irq: 'vda' },
  { kind: 'NVMe', path: '/dev/nvme0n1', irq: NVME_IRQ },
  { kind: 'AHCI', path: '/dev/ahci', irq: /^irq\/\d+-ahci/ },
  { kind: 'MMC', path: '/dev/mmc', irq: /^irq\/\d+-(s-)?mmc0/ },
];

/** The IRQ threads whose priority changed during `work`. */
async function movedIrqThreads(rig: Rig, work: () => Promise<unknown>): Promise<string[]> {
  const names = (await changesDuring(rig.guest, work)).map(({ name }) => name);
  return [...new Set(names)].filter((name) => name.startsWith('irq/'));
}

/** The threads of the controller that a USB driver's only device hangs on. The first does the work. */
async function usbThreadsOf(rig: Rig, driver: string): Promise<string[]> {
  const irqs = await rig.guest.run(`
    cd -P /sys/bus/usb/drivers/${driver}/*:*
    cd "\${PWD%%/usb[0-9]*}"
    ls -v msi_irqs`);
  return irqs
    .trim()
    .split('\n')
    .map((irq) => `irq/${irq}-xhci_hcd`);
}

/** Until the end of the test. */
async function bringCanUp({ guest }: Rig): Promise<void> {
  await guest.run(CAN_UP);
  onTestFinished(
    async () => void (await guest.run('ip link set can0 down; ip link set can1 down')),
  );
}

/** Without a pause, since a boost may end before a slow guest has been sampled. */
async function whileTyping({ guest }: Rig, work: () => Promise<unknown>): Promise<void> {
  const key = { keys: [{ type: 'qcode', data: 'shift' }], 'hold-time': 10 };
  let isTyping = true;
  const type = async (): Promise<void> => {
    while (isTyping) await guest.qmp('send-key', key).then(() => sleep(25));
  };
  await Promise.all([type(), work().finally(() => (isTyping = false))]);
}

/** The keys come in the host's time, so the hog stays until the task has had them, if it can. */
const POLL_KEYS = `
  coproc KEYS { exec ${LOAD} input --path /dev/keyboard --wait nonblock --priority 60 --count 4 --gate --seconds 5; }
  exec 7<&\${KEYS[0]} 8>&\${KEYS[1]}; read -u 7 ready
  chrt -f -p 56 $BASHPID
  exec 9< <(exec ${LOAD} hog --name ${HOG_NAME} --priority 55 --seconds 5); read -u 9 ready
  echo 0 >&8; read -u 7 result; kill $! || true
  echo "$result"`;

const qemuArgs = [...spareControllers, ...keyboard, ...CAN_PAIR, ...cryptoEngine];
/** Under emulation, ACPI takes up to a second to route each device's interrupt. */
const kernelArgs = ['acpi=noirq'];

inGuest([['6.1', 'ebpf']], { disks, qemuArgs, kernelArgs, setUp }, (rig) => {
  withDaemon(rig, {}, () => {
    it('is on time for a task that polls a CAN socket', async () => {
      await bringCanUp(rig);
      await expectOnTime(rig, {
        task: 'can-receive --to can1 --wait poll0',
        sender: 'can-send --from can0',
        hogPriority: 55,
        periodMs: 10,
        jobs: POLLER_JOBS,
      });
    });

    it('is on time for a task that polls a keyboard', async () => {
      const [name] = await usbThreadsOf(rig, 'usbhid');
      const waits = await waitsDuring(rig.guest, await rig.pidOf(new RegExp(`^${name}`)), () =>
        whileTyping(rig, async () => {
          expect(JSON.parse(await rig.guest.run(POLL_KEYS))).toMatchObject({ finished: 4 });
        }),
      );
      expect(waits).not.toEqual([]);
      expect(Math.max(...waits)).toBeLessThanOrEqual(inputLimitMs(rig));
    });

    it('learns which IRQ thread delivers CAN frames to a task', async () => {
      await bringCanUp(rig);
      await rig.spawn(`exec chrt -f 70 ${onCan('can1', '1 while sysread S, $_, 16')}`);
      await rig.spawn(
        `exec ${onCan('can0', 'syswrite S, pack "x16" until select undef, undef, undef, 0.01')}`,
      );
      await rig.expectPriority(/^irq\/\d+-can1$/, 70);
      await rig.expectPriority(/^irq\/\d+-can0$/, IRQ_DEFAULT);
    });

    it('follows a request to a kthread_worker', async () => {
      // While it is loaded it also takes over RSA, and 6.1 then fails to verify other modules.
      await rig.guest.run('modprobe virtio_crypto');
      onTestFinished(async () => void (await rig.guest.run('rmmod virtio_crypto')));
      const engine = /^virtio\d+-engine/;
      const resting = await rig.priorityOf(engine);
      await rig.spawn(`exec chrt -f 80 ${CIPHER}`);
      await rig.expectPriority(engine, 64);
      await rig.expectAfter(rig.killJobs, Limit.ReleaseMs, [engine, resting]);
    });

    it('learns which of 25 IRQ threads with one name wakes a task', async () => {
      const threads = (await kernelThreads(rig.guest)).filter(({ name }) => USB_IRQ.test(name));
      expect(threads.length).toBeGreaterThanOrEqual(USB_CONTROLLERS);
      const moved = await movedIrqThreads(rig, async () => {
        await rig.spawn('exec chrt -f 70 cat /dev/keyboard > /dev/null');
        await whileTyping(rig, () => rig.expectPriority(USB_IRQ, 70, Limit.ScanMs));
      });
      expect(moved.filter((name) => USB_IRQ.test(name))).toEqual([
        (await usbThreadsOf(rig, 'usbhid'))[0],
      ]);
    });

    withPolicy(rig, 'weighted', () => {
      it.each(CASES)('moves the IRQ thread under $kind, and no other', async ({ path, irq }) => {
        const name = typeof irq === 'string' ? await virtioIrq(rig.guest, irq) : irq;
        const moved = await movedIrqThreads(rig, async () => {
          await rig.load(reader(70, path));
          await rig.expectPriority(name, 70);
          await rig.expectAfter(rig.killJobs, Limit.ReleaseMs, [name, IRQ_DEFAULT]);
        });
        expect(moved.filter((thread) => !name.test(thread))).toEqual([]);
      });

      it('raises a USB controller, but never lowers it', async () => {
        const changes = await changesDuring(rig.guest, async () => {
          const { pid } = await rig.load(reader(40, '/dev/usb-disk'));
          await rig.expectPriority(/^ksoftirqd\//, 40);
          await rig.guest.run(`chrt -f -p 70 ${pid}`);
          await rig.expectPriority(USB_IRQ, 70);
        });
        const usb = changes.filter(({ name }) => USB_IRQ.test(name));
        const own = await usbThreadsOf(rig, 'usb-storage');
        expect(usb.map(({ name }) => name)).toContain(own[0]);
        expect(usb.filter(({ name }) => !own.includes(name))).toEqual([]);
        expect(usb.filter(({ priority }) => priority < IRQ_DEFAULT)).toEqual([]);
      });

      it('finds the new threads of a driver that is reloaded', async () => {
        await rig.guest.run(
          'rmmod nvme; modprobe nvme; until [ -e /dev/nvme0n1 ]; do sleep 0.1; done',
        );
        await rig.load(reader(40, '/dev/nvme0n1'));
        await rig.expectPriority(NVME_IRQ, 40, Limit.ScanMs);
      });
    });
  });
});
