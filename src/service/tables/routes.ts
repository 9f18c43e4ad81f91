/** Through what a task depends on a thread. */
import type { Via } from '../../protocol/snapshot';
import { Row } from '../../tables/cache';
import { At, DirtyInode, Task } from '../../tables/engine-layout';
import { Dependency, TargetKind } from '../../tables/feed-layout';
import type { View } from './view';
import { addressAt, joined } from './wide';

const INODES_SHOWN = 8;

/** What the last scan found. The keys are dev_t as the reactor has it, a signed word. */
export interface KnownDisks {
  names: Map<number, string>;
  completers: Map<number, number[]>;
}

export interface Target {
  kind: TargetKind;
  target: number;
  upstream: number;
  /** Hexadecimal. */
  workFunction: string;
}

/** Where each row of a Cache starts that has this subkey. */
export function cachedRows(
  words: Int32Array,
  start: number,
  end: number,
  ownWords: number,
  subkey: number,
): number[] {
  const found: number[] = [];
  for (let row = start - Row.IsUsed; row < end; row += ownWords - Row.IsUsed)
    if (words[row + Row.Subkey] === subkey && words[row + Row.IsUsed] !== 0) found.push(row);
  return found;
}

export const targetAt = (feed: Int32Array, entry: number): Target => ({
  kind: feed[entry + Dependency.Kind],
  target: feed[entry + Dependency.Target],
  upstream: feed[entry + Dependency.Upstream],
  workFunction: addressAt(feed, entry + Dependency.WorkFunction),
});

const diskName = (disks: KnownDisks, device: number): string =>
  disks.names.get(device) ?? `${device >>> 20}:${device & 0xfffff}`;

export function viaTarget(
  view: View,
  disks: KnownDisks,
  { kind, target, upstream, workFunction }: Target,
): Via {
  if (kind === TargetKind.ToDisk) return { kind: 'device', name: diskName(disks, target) };
  if (kind === TargetKind.ToPool) return { kind: 'work', address: workFunction };
  const thread = view.threadWith(upstream);
  return thread ? { kind: 'thread', ...view.nameOf(thread) } : { kind: 'none' };
}

export function viaInodes({ rows, tables: { live } }: View, disks: KnownDisks, task: number): Via {
  const inodes = cachedRows(
    live,
    At.Inodes,
    At.End,
    DirtyInode.Words,
    rows[task + Task.InodeSerial],
  )
    .slice(0, Math.min(INODES_SHOWN, rows[task + Task.Inodes]))
    .map((row) => ({
      device: diskName(disks, live[row + DirtyInode.Device]),
      inode: Number(joined(live[row + DirtyInode.Low], live[row + DirtyInode.High])),
    }));
  return { kind: 'inodes', inodes: inodes.sort((a, b) => a.inode - b.inode) };
}
