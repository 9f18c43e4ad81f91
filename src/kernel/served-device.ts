/** Names the device that a kernel thread or a workqueue works for. */
import { listDirectory, readValue, resolveLink } from './files';
import { inputHandlersOf } from './input-handlers';
import { readIrqHandlers, runsHandler } from './irq-handlers';
import { readLongFile, readOpenFiles } from './open-files';
import { readBindings } from './sockets';

const IRQ_THREAD = /^irq\/\d+-(?:s-)?(.+)/;
const NAPI_THREAD = /^napi\/(.+)-\d+$/;

/** The interfaces of an IRQ thread or a NAPI thread, or else its handler, which mostly has its device's name. */
export function deviceOfThread(name: string, root = ''): string | null {
  const handler = IRQ_THREAD.exec(name)?.[1];
  if (handler === undefined) return NAPI_THREAD.exec(name)?.[1] ?? null;
  const all = readIrqHandlers(root);
  const served = listDirectory(`${root}/sys/class/net`).filter((nic) => {
    const directory = resolveLink(`${root}/sys/class/net/${nic}`);
    return directory && inputHandlersOf(directory, all, root).some((one) => runsHandler(name, one));
  });
  return served.length === 1 ? served[0] : handler;
}

/** The 8250 ports on a line share one handler, which is named after the first, and that is often the console. */
export function devicesOfThread(name: string, root = ''): string | null {
  const line = /^irq\/(\d+)-ttyS/.exec(name)?.[1];
  if (line === undefined) return deviceOfThread(name, root);
  const ports = listDirectory(`${root}/sys/class/tty`).filter((port) => {
    const read = (file: string): string => readValue(`${root}/sys/class/tty/${port}/${file}`);
    return port.startsWith('ttyS') && read('irq') === line && read('type') !== '0';
  });
  return ports.length > 0 ? ports.sort().join(' or ') : deviceOfThread(name, root);
}

/** A driver that makes a workqueue for each interface ends its name so, as in `wg-crypt-wg0`. */
export function interfaceOfWorkqueue(workqueue: string, interfaces: string[]): string | null {
  return interfaces.find((name) => `-${workqueue}`.endsWith(`-${name}`)) ?? null;
}

/** Those that a process's sockets may use, tunnels too, by their names in its own network namespace. */
export function usedInterfaces(tgid: number, tid: number, root = ''): string[] {
  const net = `${root}/proc/${tgid}/task/${tid}/net`;
  const { names, anyNetwork } = readBindings(net, readOpenFiles(tgid, tid, root).sockets);
  if (!anyNetwork) return [...names];
  return [...readLongFile(`${net}/dev`).matchAll(/^ *(\S+):/gm)].map(([, name]) => name);
}
