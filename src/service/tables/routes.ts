/** Through what a task depends on a thread. */
import type { DependencyEntry, Past, Task } from '../../../generated/rows';
import { TargetKind } from '../../core/tables/feed-terms';
import type { Via } from '../../protocol/snapshot';
import type { View } from './view';

const INODES_SHOWN = 8;

/** What the last scan found. The keys are dev_t as the reactor has it, a signed word. */
export interface KnownDisks {
  names: Map<number, string>;
  completers: Map<number, number[]>;
}

export type Target = Pick<DependencyEntry | Past, 'kind' | 'target' | 'upstream' | 'workFunction'>;

export const diskName = (disks: KnownDisks, device: number): string =>
  disks.names.get(device) ?? `${device >>> 20}:${device & 0xfffff}`;

export function viaTarget(
  view: View,
  disks: KnownDisks,
  { kind, target, upstream, workFunction }: Target,
): Via {
  if (kind === TargetKind.ToDisk) return { kind: 'device', name: diskName(disks, target) };
  if (kind === TargetKind.ToPool) return { kind: 'work', address: workFunction.toString(16) };
  if (workFunction !== 0n)
    return { kind: 'device', name: diskName(disks, Number(workFunction) | 0) };
  const thread = view.threadWith(upstream);
  return thread ? { kind: 'thread', ...view.nameOf(thread) } : { kind: 'none' };
}

export function viaInodes(view: View, disks: KnownDisks, task: Task): Via {
  const inodes = view
    .dirtyInodesOf(task)
    .slice(0, Math.min(INODES_SHOWN, task.inodes))
    .map(({ device, inode }) => ({ device: diskName(disks, device), inode: Number(inode) }));
  return { kind: 'inodes', inodes: inodes.sort((a, b) => a.inode - b.inode) };
}
