import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { closeSync, mkdirSync, openSync, symlinkSync } from 'node:fs';
import { basename, dirname } from 'node:path';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { inputSourcesOf } from '../../../src/kernel/input-sources';
import { readOpenFiles } from '../../../src/kernel/open-files';
import { readBindings } from '../../../src/kernel/sockets';
import { taskAgeUs } from '../../../src/kernel/task-age';
import { FakeRoot } from './fake-root';

/** Only root can make a device node, so stat(2) pretends for these paths. */
const nodes = vi.hoisted(() => new Map<string, number>());
vi.mock('node:fs', async (original) => {
  const fs = await original<typeof import('node:fs')>();
  const statSync = (path: string) =>
    nodes.has(path) ? { rdev: nodes.get(path), isCharacterDevice: () => true } : fs.statSync(path);
  return { ...fs, statSync };
});

const TASK = '/proc/100/task/101';
const PCI = '/sys/devices/pci0000:00';
const SOC = '/sys/devices/platform/soc';

class Machine extends FakeRoot {
  readonly threads: { pid: number; name: string }[] = [];
  private files = 0;

  addThreads(...names: string[]): void {
    for (const name of names) this.threads.push({ pid: this.threads.length + 1, name });
  }

  addThreadedIrq(irq: number, ...handlers: string[]): void {
    this.addIrq(irq, ...handlers);
    this.addThreads(...handlers.map((handler) => `irq/${irq}-${handler}`));
  }

  hold(target: string): string {
    const link = `${this.path}${TASK}/fd/${this.files++}`;
    mkdirSync(dirname(link), { recursive: true });
    symlinkSync(target, link);
    return link;
  }

  /** With a minor that needs more than eight bits. */
  holdDevice(path: string, subsystem: string, directory: string): void {
    this.link(`/sys/dev/char/240:${256 + this.files}`, directory);
    this.link(`${directory}/subsystem`, `/sys/class/${subsystem}`);
    const rdev = (1 << 20) | (240 << 8) | this.files;
    nodes.set(this.hold(path), rdev);
  }

  addInterface(directory: string, index: number, type = 1): void {
    this.write(`${directory}/ifindex`, String(index));
    this.write(`${directory}/type`, String(type));
    this.link(`/sys/class/net/${basename(directory)}`, directory);
  }

  sources() {
    return inputSourcesOf({ tgid: 100, tid: 101 }, this.threads, this.path);
  }

  /** The names of the threads for each device. */
  served(): Record<string, string[]> {
    const names = (pids: number[]) => pids.map((pid) => this.threads[pid - 1].name);
    return Object.fromEntries(
      this.sources().map(({ device, threads }) => [device ?? 'timers', names(threads)]),
    );
  }
}

describe('a tty', () => {
  const PORT = '/sys/devices/platform/serial8250/tty/ttyS2';

  test("has the handler of its name, and not a longer name's", () => {
    const machine = new Machine();
    machine.addThreadedIrq(4, 'ttyS2');
    machine.addThreadedIrq(5, 'ttyS20');
    machine.holdDevice('/dev/gps', 'tty', PORT);
    expect(machine.sources()).toEqual([
      { device: '/dev/gps', isTty: true, isUnthreaded: false, threads: [1] },
    ]);
  });

  test('shares the handler of the first port on its line', () => {
    const machine = new Machine({ [`${PORT}/irq`]: '4' });
    machine.addThreadedIrq(4, 'ttyS0', 'parport0');
    machine.holdDevice('/dev/ttyS2', 'tty', PORT);
    expect(machine.served()).toEqual({ '/dev/ttyS2': ['irq/4-ttyS0'] });
  });

  test("has its parent's handler, whose thread's name may be cut", () => {
    const machine = new Machine();
    machine.addPlatformDevice(`${SOC}/30860000.serial`, 'imx-uart');
    machine.addIrq(31, '30860000.serial');
    machine.addThreads('irq/31-30860000');
    machine.holdDevice('/dev/ttymxc0', 'tty', `${SOC}/30860000.serial/tty/ttymxc0`);
    expect(machine.served()).toEqual({ '/dev/ttymxc0': ['irq/31-30860000'] });
  });

  test('may be served in the hard interrupt', () => {
    const machine = new Machine();
    machine.addIrq(4, 'ttyS2');
    machine.holdDevice('/dev/ttyS2', 'tty', PORT);
    expect(machine.sources()).toMatchObject([{ isUnthreaded: true, threads: [] }]);
  });
});

test("a USB device and a sound card have their controllers' threads", () => {
  const machine = new Machine();
  machine.addPciDevice(`${PCI}/0000:00:14.0`, 'xhci_hcd', 16, [40]);
  machine.addPciDevice(`${PCI}/0000:00:1f.3`, 'snd_hda_intel', 17, [41]);
  machine.addThreadedIrq(40, 'xhci_hcd');
  machine.addThreadedIrq(41, 'snd_hda_intel:card0');
  machine.holdDevice('/dev/hidraw0', 'hidraw', `${PCI}/0000:00:14.0/usb1/1-1/hidraw/hidraw0`);
  for (const name of ['controlC0', 'pcmC0D0c'])
    machine.holdDevice(`/dev/snd/${name}`, 'sound', `${PCI}/0000:00:1f.3/sound/card0/${name}`);
  expect(machine.served()).toEqual({
    '/dev/hidraw0': ['irq/40-xhci_hcd'],
    '/dev/snd/pcmC0D0c': ['irq/41-snd_hda_intel:card0'],
  });
});

test("a chip on I2C has its own thread and the bus's", () => {
  const chip = `${SOC}/1c2ac00.i2c/i2c-0/0-0038`;
  const machine = new Machine({ [`${chip}/name`]: 'edt-ft5406' });
  machine.addPlatformDevice(`${SOC}/1c2ac00.i2c`, 'mv64xxx_i2c');
  machine.link(`${chip}/subsystem`, '/sys/bus/i2c');
  machine.addThreadedIrq(30, 'mv64xxx_i2c');
  machine.addThreadedIrq(60, 'edt-ft5406');
  machine.addThreadedIrq(61, 'bmi160');
  machine.holdDevice('/dev/input/event1', 'input', `${chip}/input/input1/event1`);
  expect(machine.served()).toEqual({
    '/dev/input/event1': ['irq/30-mv64xxx_i2c', 'irq/60-edt-ft5406'],
  });
});

test('files, pipes, virtual devices and a process that cannot be read give nothing', () => {
  const machine = new Machine();
  machine.addThreadedIrq(4, 'null');
  machine.addThreads('ktimers/0');
  expect(machine.sources()).toEqual([]);
  for (const target of ['/var/log/x', 'pipe:[7]', '/dev/shm/gone', 'anon_inode:[eventfd]'])
    machine.hold(target);
  machine.holdDevice('/dev/null', 'mem', '/sys/devices/virtual/mem/null');
  expect(machine.sources()).toEqual([]);
});

describe('timers', () => {
  test.each(['timerfd', 'io_uring'])('a %s has ktimers, or else ksoftirqd', (kind) => {
    const machine = new Machine();
    machine.hold(`anon_inode:[${kind}]`);
    machine.addThreads('ksoftirqd/0');
    expect(machine.served()).toEqual({ timers: ['ksoftirqd/0'] });
    machine.addThreads('ktimers/0');
    expect(machine.served()).toEqual({ timers: ['ktimers/0'] });
  });

  test.each([
    [1, 1],
    [11, 1],
    [2, 0],
    [-6, 0],
  ])('a POSIX timer on the clock %i gives %i', (clock, count) => {
    const machine = new Machine({ '/proc/100/timers': `ID: 0\nsignal: 14/0\nClockID: ${clock}` });
    machine.addThreads('ktimers/0');
    expect(machine.sources()).toHaveLength(count);
  });
});

describe('a socket', () => {
  const inet = (local: string) => `0: ${local}:2EAC 00000000:0000 07 0:0 00:0 0 0 0 77 2 0 0`;
  const packet = (index: number, receives = 1) => `0 3 3 0003 ${index} ${receives} 0 0 77`;
  const can = (name: string) => `  device can_id can_mask\n  ${name} 000 00000000 0 0 0 raw`;

  function networked(table: string, text: string): Machine {
    const machine = new Machine({
      [`${TASK}/net/${table}`]: text,
      [`${TASK}/net/if_inet6`]: 'fd000000000000000000000000000002 03 40 00 80 eth1',
      [`${TASK}/net/route`]: [
        'Iface Destination Gateway Flags RefCnt Use Metric Mask',
        'eth0 00000000 0100000A 0003 0 0 0 00000000',
        'eth0 0000000A 00000000 0001 0 0 0 000000FF',
        'eth1 0001000A 00000000 0001 0 0 0 00FFFFFF',
        'br0 0001A8C0 00000000 0001 0 0 0 00FFFFFF',
      ].join('\n'),
    });
    machine.hold('socket:[77]');
    machine.addInterface('/sys/devices/virtual/net/lo', 1, 772);
    machine.addInterface(`${SOC}/1c30000.ethernet/net/eth0`, 2);
    machine.addInterface(`${PCI}/0000:00:03.0/virtio1/net/eth1`, 3);
    machine.addInterface(`${SOC}/2090000.can/net/can0`, 4, 280);
    machine.addInterface('/sys/devices/virtual/net/br0', 5);
    machine.link('/sys/devices/virtual/net/br0/lower_eth1', '/sys/class/net/eth1');
    machine.addIrq(20, 'eth0');
    machine.addThreadedIrq(21, 'virtio1-config');
    machine.addThreadedIrq(22, 'virtio1-input.0');
    machine.addThreadedIrq(23, 'can0');
    machine.addThreads('ksoftirqd/0', 'napi/eth1-8193', 'napi/eth10-8194');
    return machine;
  }

  test("has the interfaces' IRQ and NAPI threads, and ksoftirqd for a hard interrupt", () => {
    expect(networked('udp', inet('00000000')).served()).toEqual({
      eth0: ['ksoftirqd/0'],
      eth1: ['irq/22-virtio1-input.0', 'napi/eth1-8193'],
    });
  });

  test.each([
    ['an address', 'udp', inet('0201000A'), ['eth1']],
    ["a bridge's address", 'tcp', inet('0201A8C0'), ['eth1']],
    ['a multicast group', 'udp', inet('010000EF'), ['eth0', 'eth1']],
    ['loopback', 'tcp', inet('0100007F'), []],
    ['an IPv6 address', 'udp6', inet('000000FD000000000000000002000000'), ['eth1']],
    ['a mapped address', 'tcp6', inet('0000000000000000FFFF00000201000A'), ['eth1']],
    ['IPv6 loopback', 'tcp6', inet('00000000000000000000000001000000'), []],
    ['an interface', 'packet', packet(2), ['eth0']],
    ['no interface', 'packet', packet(0), ['eth0', 'eth1']],
    ['no protocol', 'packet', packet(2, 0), []],
    ['a CAN bus', 'can/rcvlist_all', can('can0'), ['can0']],
    ['every CAN bus', 'can/rcvlist_sff', can('any'), ['can0']],
    ['nothing', 'can/rcvlist_all', "receive list 'rx_all':\n  (can0: no entry)", []],
  ])('that is bound to %s', (_, table, text, devices) => {
    expect(Object.keys(networked(table, text).served())).toEqual(devices);
  });

  test("of another family is not taken for someone's CAN socket", () => {
    const machine = networked('can/rcvlist_all', can('can0'));
    machine.write(`${TASK}/net/unix`, '0: 00000002 00000000 00000000 0001 03 77 /run/x');
    expect(machine.served()).toEqual({});
  });

  test('in another namespace may be served by any interface', () => {
    const machine = networked('packet', packet(2));
    machine.link(`${TASK}/ns/net`, 'net:[2]');
    machine.link('/proc/self/ns/net', 'net:[1]');
    expect(Object.keys(machine.served())).toEqual(['eth0', 'eth1']);
  });
});

test("this kernel's own files are understood", async () => {
  const socket = createSocket('udp4').bind(0, '127.0.0.1');
  const fd = openSync('/dev/null', 'r');
  onTestFinished(() => void (socket.close(), closeSync(fd)));
  const before = readOpenFiles(process.pid, process.pid).sockets;
  await once(socket, 'listening');
  const { devices, sockets } = readOpenFiles(process.pid, process.pid);
  expect(devices).toContainEqual({ path: '/dev/null', directory: '/sys/devices/virtual/mem/null' });
  const own = new Set([...sockets].filter((inode) => !before.has(inode)));
  expect(own.size).toBe(1);
  expect(readBindings('/proc/self/net', own)).toMatchObject({
    names: new Set(),
    anyNetwork: false,
  });
});

test("a task's age is rounded up, and 0 when it is not known", () => {
  const root = new FakeRoot({ '/proc/uptime': '20.07 3.00' });
  root.addThread(100, { name: 'task', startTicks: 1907 });
  expect([taskAgeUs(100, root.path), taskAgeUs(101, root.path)]).toEqual([1_010_000, 0]);
});
