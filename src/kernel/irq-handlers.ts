/** Works out which interrupt handlers belong to a disk's controller. */
import { existsSync } from 'node:fs';
import { basename, dirname } from 'node:path';
import { listDirectory, listNumbered, readValue, resolveLink } from './files';

export interface IrqHandler {
  irq: number;
  name: string;
}

export interface Controller {
  handlers: IrqHandler[];
  /** Its interrupts serve a whole bus, whatever is plugged into it. */
  servesBus: boolean;
}

/** Vectors for configuration, hot-plug and administration, which complete no I/O. */
const NOT_FOR_IO = /^(virtio\d+-(config|control|event)|nvme\d+q0)$/;

export function readIrqHandlers(root = ''): IrqHandler[] {
  return listNumbered(`${root}/sys/kernel/irq`).flatMap((irq) => {
    const names = readValue(`${root}/sys/kernel/irq/${irq}/actions`).split(',');
    return names.filter(Boolean).map((name) => ({ irq, name }));
  });
}

export function completesIo(handler: IrqHandler): boolean {
  return !NOT_FOR_IO.test(handler.name);
}

/** Walks up from a disk's sysfs directory to the first device that owns interrupts. */
export function controllerOf(disk: string, all: IrqHandler[]): Controller {
  const servesBus = /\/usb\d+\//.test(disk);
  for (let device = disk; /\/sys\/devices\/./.test(device); device = dirname(device)) {
    const named = handlersNamedAfter(device, all);
    if (named.length > 0) return { handlers: named, servesBus };
    // Stop at the first PCI function: the bridges above it have interrupts of their own.
    if (existsSync(`${device}/irq`) || existsSync(`${device}/msi_irqs`)) {
      return { handlers: forAtaPort(disk, pciHandlers(device, all)), servesBus };
    }
  }
  return { handlers: [], servesBus };
}

function handlersNamedAfter(device: string, all: IrqHandler[]): IrqHandler[] {
  const id = basename(device);
  if (/^(virtio|nvme|mmc)\d+$/.test(id)) {
    const own = new RegExp(`^${id}($|-|q\\d)`);
    return all.filter(({ name }) => own.test(name));
  }
  if (/^usb\d+$/.test(id)) {
    // A USB 3 controller has two buses, and names its handler after the first.
    const buses = listDirectory(dirname(device)).filter((name) => /^usb\d+$/.test(name));
    return all.filter(({ name }) => buses.some((bus) => name.endsWith(`:${bus}`)));
  }
  // A platform device has no irq file. Its handler carries its name, or its driver's.
  if (basename(resolveLink(`${device}/subsystem`) ?? '') !== 'platform') return [];
  const own = handlersOfDevice(device, all);
  return own.length > 0 ? own : handlersOfDriver(device, all);
}

function pciHandlers(device: string, all: IrqHandler[]): IrqHandler[] {
  const vectors = listNumbered(`${device}/msi_irqs`);
  if (vectors.length > 0) return all.filter(({ irq }) => vectors.includes(irq));
  const line = Number(readValue(`${device}/irq`));
  const onLine = line > 0 ? all.filter(({ irq }) => irq === line) : [];
  const guesses = [
    handlersOfDevice(device, onLine),
    handlersOfDriver(device, onLine),
    // An IDE controller in legacy mode uses lines 14 and 15, and its irq file says 0.
    line > 0 ? [] : handlersOfDriver(device, all),
  ];
  return guesses.find((own) => own.length > 0) ?? (onLine.length === 1 ? onLine : []);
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
function forAtaPort(disk: string, handlers: IrqHandler[]): IrqHandler[] {
  const port = /^.*\/(ata\d+)(?=\/)/.exec(disk);
  if (!port) return handlers;
  const index = Number(readValue(`${port[0]}/ata_port/${port[1]}/port_no`)) - 1;
  const own = handlers.filter(({ name }) => name === `ahci${index}`);
  return own.length > 0 ? own : handlers;
}
