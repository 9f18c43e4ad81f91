/** Finds the network hardware behind a process's sockets. */
import { readlinkSync } from 'node:fs';
import { listDirectory, readValue, resolveLink, unlessUnreadable } from './files';
import { readBindings } from './sockets';

export interface Interface {
  name: string;
  /** In sysfs. */
  directory: string;
}

const ARPHRD_CAN = '280';
const ARPHRD_LOOPBACK = '772';
const LOWER = 'lower_';

const isHardware = ({ directory }: Interface): boolean => !directory.includes('/devices/virtual/');
const typeOf = ({ directory }: Interface): string => readValue(`${directory}/type`);
const isCan = (one: Interface): boolean => typeOf(one) === ARPHRD_CAN;

/** Those by which a packet for one of `sockets` can come in. `task` is its directory in /proc. */
export function interfacesOf(task: string, sockets: Set<string>, root = ''): Interface[] {
  if (sockets.size === 0) return [];
  const { names, indexes, anyNetwork, anyCan } = readBindings(`${task}/net`, sockets);
  const all = listDirectory(`${root}/sys/class/net`).flatMap((name) => {
    const directory = resolveLink(`${root}/sys/class/net/${name}`);
    return directory ? { name, directory } : [];
  });
  const networks = all.filter((one) => isHardware(one) && !isCan(one));
  // A container's eth0 is not the one in our sysfs.
  if (namespaceOf(task) !== namespaceOf(`${root}/proc/self`))
    return anyNetwork || names.size + indexes.size > 0 ? networks : [];

  const hardwareUnder = (one: Interface): Interface[] => {
    if (isHardware(one)) return [one];
    const entries = listDirectory(one.directory);
    const lower = all.filter(({ name }) => entries.includes(LOWER + name));
    if (lower.length > 0) return lower.flatMap(hardwareUnder);
    // A tunnel's packets may come by any way.
    return [ARPHRD_CAN, ARPHRD_LOOPBACK].includes(typeOf(one)) ? [] : networks;
  };
  const bound = all.filter(
    ({ name, directory }) =>
      names.has(name) || indexes.has(Number(readValue(`${directory}/ifindex`))),
  );
  const buses = anyCan ? all.filter(isCan) : [];
  return [...new Set([...bound, ...buses, ...(anyNetwork ? networks : [])].flatMap(hardwareUnder))];
}

function namespaceOf(task: string): string | null {
  return unlessUnreadable(`${task}/ns/net`, (path) => readlinkSync(path));
}
