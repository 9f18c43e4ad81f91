import { readRecord } from './files';

/** Paths by v1 controller (`cpu`, `name=systemd`). The v2 hierarchy has the empty name. */
export function readCgroups(procDirectory: string): Map<string, string> {
  const paths = new Map<string, string>();
  for (const line of (readRecord(`${procDirectory}/cgroup`) ?? '').split('\n')) {
    const entry = /^\d+:([^:]*):(.*)$/s.exec(line);
    if (!entry) continue;
    for (const controller of entry[1].split(',')) paths.set(controller, entry[2]);
  }
  return paths;
}
