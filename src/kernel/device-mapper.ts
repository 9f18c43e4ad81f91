/** What any user can learn of a device-mapper disk. Its table is for root alone, and holds the key. */
import { listNumbered, readValue } from './files';

/** Empty for another kind of disk. */
export const mapperName = (disk: string, root = ''): string =>
  readValue(`${root}/sys/class/block/${disk}/dm/name`);

/** Those of the disks that are dm-crypt, which names a thread after each. */
export function cryptDevices(disks: string[], root = ''): string[] {
  const names = listNumbered(`${root}/proc`).map((pid) => readValue(`${root}/proc/${pid}/comm`));
  return disks.filter((disk) =>
    names.includes(`dmcrypt_write/${readValue(`${root}/sys/class/block/${disk}/dev`)}`),
  );
}
