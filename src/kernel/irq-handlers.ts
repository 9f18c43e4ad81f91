/** Works out which interrupt handlers belong to a disk's controller. */
import { existsSync } from 'node:fs';
import { basename, dirname } from 'node:path';
import { wireOf } from './device-tree';
import { listDirectory, listNumbered, readValue, resolveLink } from './files';

export interface IrqHandler {
  irq: number;
  name: string;
  /** The line's interrupt controller, and the number that it has there. Either can be empty. */
  chip: string;
  hwirq: string;
}

export interface Controller {
  handlers: IrqHandler[];
  /** The sysfs directory of the device, or ATA port, that they belong to. Null for a guess. */
  owner: string | null;
}

const COMM_LENGTH = 15;
/** Vectors for configuration, hot-plug and administration, which complete no I/O. */
const NOT_FOR_IO = /^(virtio\d+-(config|control|event)|nvme\d+q0)$/;
/** The buses whose devices are wired to an interrupt controller, and have no irq file. */
const ON_CHIP = ['platform', 'amba'];
const GIC_CHIP = /^GIC(v\d|-\d)?$/;

export function readIrqHandlers(root = ''): IrqHandler[] {
  return listNumbered(`${root}/sys/kernel/irq`).flatMap((irq) => {
    const names = readValue(`${root}/sys/kernel/irq/${irq}/actions`).split(',');
    if (names[0] === '') return [];
    const chip = readValue(`${root}/sys/kernel/irq/${irq}/chip_name`);
    const hwirq = readValue(`${root}/sys/kernel/irq/${irq}/hwirq`);
    return names.filter(Boolean).map((name) => ({ irq, name, chip, hwirq }));
  });
}

/** Kernels before 5.17 cut a kernel thread's name short, even in /proc. */
export const isCalled = (thread: string, full: string): boolean =>
  thread === full || thread === full.slice(0, COMM_LENGTH);

export function runsHandler(thread: string, { irq, name }: IrqHandler): boolean {
  return isCalled(thread, `irq/${irq}-${name}`) || isCalled(thread, `irq/${irq}-s-${name}`);
}

export function completesIo(handler: IrqHandler): boolean {
  return !NOT_FOR_IO.test(handler.name);
}

/** Walks up from a disk's sysfs directory to the first device that owns interrupts. */
export function controllerOf(disk: string, all: IrqHandler[], root = ''): Controller {
  for (let device = disk; /\/sys\/devices\/./.test(device); device = dirname(device)) {
    const named = handlersNamedAfter(device, all);
    if (named.length > 0) return { handlers: named, owner: device };
    if (ON_CHIP.includes(basename(resolveLink(`${device}/subsystem`) ?? ''))) {
      const controller = platformController(device, all, root);
      if (controller.handlers.length > 0) return controller;
    }
    // Stop at the first PCI function: the bridges above it have interrupts of their own.
    if (existsSync(`${device}/irq`) || existsSync(`${device}/msi_irqs`)) {
      return forAtaPort(disk, pciController(device, all, root));
    }
  }
  return { handlers: [], owner: null };
}

function handlersNamedAfter(device: string, all: IrqHandler[]): IrqHandler[] {
  const id = basename(device);
  if (/^(virtio|nvme|mmc)\d+$/.test(id)) {
    const own = new RegExp(`^${id}($|-|q\\d)`);
    return all.filter(({ name }) => own.test(name));
  }
  if (!/^usb\d+$/.test(id)) return [];
  // A USB 3 controller has two buses, and names its handler after the first.
  const buses = listDirectory(dirname(device)).filter((name) => /^usb\d+$/.test(name));
  return all.filter(({ name }) => buses.some((bus) => name.endsWith(`:${bus}`)));
}

function platformController(device: string, all: IrqHandler[], root: string): Controller {
  const named = handlersOfDevice(device, all);
  const { handlers, owner } =
    named.length > 0 ? { handlers: named, owner: device } : controllerByWire(device, all, root);
  // UFS with several queues has message interrupts too. Recent kernels name their chip after the device.
  const vectors = listNumbered(`${device}/msi_irqs`);
  const isVector = ({ irq, chip }: IrqHandler): boolean =>
    vectors.includes(irq) || chip.endsWith(`MSI-${basename(device)}`);
  return { handlers: [...new Set([...handlers, ...all.filter(isVector)])], owner };
}

/** Goes by the device tree, whatever the handler is called. When in doubt, this gives all that may be. */
function controllerByWire(device: string, all: IrqHandler[], root: string): Controller {
  const { handlers: wired, isOnGic } = handlersOnWire(device, all, root);
  if (isOnGic && wired.length === 1) return { handlers: wired, owner: device };
  const ofDriver = handlersOfDriver(device, all);
  if (isOnGic && wired.length > 1) {
    const own = handlersOfDriver(device, wired);
    return { handlers: own.length > 0 ? own : wired, owner: own.length > 0 ? device : null };
  }
  // Another controller's numbers count if they pair a driver's devices with the handlers of one name.
  const siblings = siblingsOf(device, root);
  const names = new Set((ofDriver.length > 0 ? ofDriver : wired).map(({ name }) => name));
  const candidates = all.filter(({ name }) => names.has(name));
  if (ofDriver.length > 0 && siblings.length === 1) return { handlers: ofDriver, owner: device };
  for (const name of siblings.length > 1 ? names : []) {
    const alike = candidates.filter((handler) => handler.name === name);
    const pairs = siblings.map((sibling) => handlersOnWire(sibling, alike, root).handlers);
    const isOneToOne =
      alike.length === siblings.length &&
      pairs.every(({ length }) => length === 1) &&
      new Set(pairs.flat()).size === alike.length;
    if (isOneToOne) return { handlers: pairs[siblings.indexOf(device)], owner: device };
  }
  return { handlers: candidates, owner: null };
}

function handlersOnWire(
  device: string,
  candidates: IrqHandler[],
  root: string,
): { handlers: IrqHandler[]; isOnGic: boolean } {
  const wire = wireOf(device, root);
  if (wire === null) return { handlers: [], isOnGic: false };
  const handlers = candidates.filter(
    ({ chip, hwirq }) => hwirq === String(wire.hwirq) && GIC_CHIP.test(chip) === wire.isOnGic,
  );
  return { handlers, isOnGic: wire.isOnGic };
}

function pciController(device: string, all: IrqHandler[], root: string): Controller {
  const vectors = listNumbered(`${device}/msi_irqs`);
  if (vectors.length > 0) {
    return { handlers: all.filter(({ irq }) => vectors.includes(irq)), owner: device };
  }
  const line = Number(readValue(`${device}/irq`));
  // An IDE controller in legacy mode uses lines 14 and 15, and its irq file says 0.
  if (!(line > 0)) return controllerByDriver(device, all, root);
  const onLine = all.filter(({ irq }) => irq === line);
  for (const handlers of [handlersOfDevice(device, onLine), handlersOfDriver(device, onLine)]) {
    if (handlers.length > 0) return { handlers, owner: device };
  }
  return { handlers: onLine.length === 1 ? onLine : [], owner: null };
}

/** A driver gives the handlers of all its devices one name. When in doubt, this gives them all. */
function controllerByDriver(device: string, all: IrqHandler[], root: string): Controller {
  const handlers = handlersOfDriver(device, all);
  return { handlers, owner: siblingsOf(device, root).length === 1 ? device : null };
}

/** The devices that have the same driver, and the device itself. None if that cannot be read. */
function siblingsOf(device: string, root: string): string[] {
  const bound = listDirectory(`${device}/driver`)
    .flatMap((name) => resolveLink(`${device}/driver/${name}`) ?? [])
    .filter((target) => target.startsWith(`${root}/sys/devices/`));
  return bound.includes(device) ? bound : [];
}

function handlersOfDevice(device: string, candidates: IrqHandler[]): IrqHandler[] {
  const id = basename(device);
  return candidates.filter(({ name }) => name === id || name.endsWith(`[${id}]`));
}

function handlersOfDriver(device: string, candidates: IrqHandler[]): IrqHandler[] {
  const driver = basename(resolveLink(`${device}/driver`) ?? '');
  return candidates.filter(({ name }) => name === driver);
}

/** AHCI with a vector for each port calls them ahci0, ahci1 and so on; sysfs counts from 1. */
function forAtaPort(disk: string, controller: Controller): Controller {
  const port = /^.*\/(ata\d+)(?=\/)/.exec(disk);
  if (!port || controller.owner === null) return controller;
  const index = Number(readValue(`${port[0]}/ata_port/${port[1]}/port_no`)) - 1;
  const handlers = controller.handlers.filter(({ name }) => name === `ahci${index}`);
  return handlers.length > 0 ? { handlers, owner: port[0] } : controller;
}
