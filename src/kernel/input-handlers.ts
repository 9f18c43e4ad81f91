/** Works out which interrupt handlers bring the input of a character device or network interface. */
import { basename, dirname } from 'node:path';
import { readValue, resolveLink } from './files';
import { completesIo, controllerOf, type IrqHandler } from './irq-handlers';

/** A chip on one of these has an interrupt line of its own, beside the bus controller's. */
const SLOW_BUSES = ['i2c', 'spi'];

/** `directory` is the device's own in sysfs. */
export function inputHandlersOf(directory: string, all: IrqHandler[], root = ''): IrqHandler[] {
  if (directory.includes('/devices/virtual/')) return [];
  const named = all.filter(({ name }) => mentions(name, basename(directory)));
  const own = named.length > 0 ? named : handlersOnLine(directory, all);
  const chip = chipAbove(directory);
  if (own.length > 0 && chip === null) return own;
  // From the parent, since a tty's irq file would pass for a PCI function's.
  const { handlers } = controllerOf(dirname(directory), all, root);
  const ofChip = own.length === 0 && chip !== null ? handlersOfChip(chip, all) : [];
  return [...new Set([...own, ...ofChip, ...handlers.filter(completesIo)])];
}

/** As in `ttyS2`, `eth0-rx-0` and `i40e-eth0-TxRx-3`. */
function mentions(handler: string, device: string): boolean {
  return `-${handler.replace(/[:@ ]/g, '-')}-`.includes(`-${device}-`);
}

/** A UART tells root its line. The 8250 ports on a line share one handler, named after the first. */
function handlersOnLine(directory: string, all: IrqHandler[]): IrqHandler[] {
  const line = Number(readValue(`${directory}/irq`));
  const onLine = all.filter(({ irq }) => line > 0 && irq === line);
  return onLine.length === 1 ? onLine : onLine.filter(({ name }) => /^tty|serial|uart/.test(name));
}

function chipAbove(directory: string): string | null {
  for (let device = directory; /\/sys\/devices\/./.test(device); device = dirname(device)) {
    if (SLOW_BUSES.includes(linkedName(`${device}/subsystem`))) return device;
  }
  return null;
}

/** Its address is unique, so that goes before its model and its driver. */
function handlersOfChip(chip: string, all: IrqHandler[]): IrqHandler[] {
  const names = [basename(chip), readValue(`${chip}/name`), linkedName(`${chip}/driver`)];
  const found = names.map((wanted) => all.filter(({ name }) => name === wanted));
  return found.find((handlers) => handlers.length > 0) ?? [];
}

const linkedName = (link: string): string => basename(resolveLink(link) ?? '');
