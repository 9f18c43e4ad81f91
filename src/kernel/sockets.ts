/** What /proc/PID/net says of where a process's sockets get their packets. */
import { endianness } from 'node:os';
import { readLongFile } from './open-files';

export interface Bindings {
  /** Interfaces by name and by index, as the process's network namespace has them. */
  names: Set<string>;
  indexes: Set<number>;
  /** Some socket is not known to be tied to one interface. */
  anyNetwork: boolean;
  anyCan: boolean;
}

const INET_TABLES = ['udp', 'raw', 'icmp', 'udplite', 'tcp'].flatMap((name) => [name, `${name}6`]);
const CAN_LISTS = ['all', 'fil', 'inv', 'sff', 'eff', 'err'];
const MAPPED_IPV4 = /^0{20}ffff/;
const LOOPBACK = /^(7f.{6}|0{31}1)$/;

/** `net` is the process's directory of that name, and `sockets` are inode numbers. */
export function readBindings(net: string, sockets: Set<string>): Bindings {
  const bindings: Bindings = {
    names: new Set(),
    indexes: new Set(),
    anyNetwork: false,
    anyCan: false,
  };
  const left = new Set(sockets);
  // To list a table takes its locks, so none is read once every socket has been found.
  const take = (table: string, inodeColumn: number): string[][] =>
    left.size > 0 ? rowsOf(`${net}/${table}`).filter((row) => left.delete(row[inodeColumn])) : [];

  take('unix', 6);
  take('netlink', 9);
  for (const [, , , , index, isReceiving] of take('packet', 8)) {
    if (isReceiving === '0') continue;
    if (index === '0') bindings.anyNetwork = true;
    else bindings.indexes.add(Number(index));
  }
  const locals = INET_TABLES.flatMap((table) => take(table, 9)).map((row) => row[1].split(':')[0]);
  for (const local of new Set(locals)) {
    const address = inNetworkOrder(local).replace(MAPPED_IPV4, '');
    if (LOOPBACK.test(address)) continue;
    const names = interfacesWith(address, net);
    for (const name of names) bindings.names.add(name);
    bindings.anyNetwork ||= names.length === 0;
  }
  // No table has the inodes of CAN sockets. So one that is left over may be any CAN receiver.
  for (const name of left.size > 0 ? canReceivers(net) : []) {
    if (name === 'any') bindings.anyCan = true;
    else bindings.names.add(name);
  }
  return bindings;
}

function rowsOf(path: string): string[][] {
  return readLongFile(path)
    .split('\n')
    .map((line) => line.trim().split(/\s+/));
}

/** The tables print each 32 bits of an address as a number of this machine's. */
function inNetworkOrder(hex: string): string {
  const bytes = Buffer.from(hex, 'hex');
  return (endianness() === 'LE' && bytes.length % 4 === 0 ? bytes.swap32() : bytes).toString('hex');
}

/** No file pairs IPv4 addresses with interfaces, but the route to an address's subnet does. */
function interfacesWith(address: string, net: string): string[] {
  if (/^0*$/.test(address)) return [];
  if (address.length > 8)
    return rowsOf(`${net}/if_inet6`).flatMap((row) => (row[0] === address ? row[5] : []));
  const numberOf = (hex = ''): number => parseInt(inNetworkOrder(hex), 16);
  const routes = rowsOf(`${net}/route`).flatMap(([name, subnet, gateway, , , , , hexMask]) => {
    const mask = numberOf(hexMask);
    const holds = (parseInt(address, 16) & mask) >>> 0 === numberOf(subnet);
    return mask > 0 && numberOf(gateway) === 0 && holds ? { name, mask } : [];
  });
  const narrowest = routes.reduce((most, { mask }) => Math.max(most, mask), 0);
  return routes.filter(({ mask }) => mask === narrowest).map(({ name }) => name);
}

function canReceivers(net: string): string[] {
  return CAN_LISTS.flatMap((list) => rowsOf(`${net}/can/rcvlist_${list}`))
    .filter(([, id = '']) => /^[0-9a-f]+$/.test(id))
    .map(([name]) => name);
}
