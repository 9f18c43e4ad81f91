/** Which kernels and feeds a run covers. */
import type { FeedName } from '../../src/protocol/settings';
import { KERNELS, type KernelVersion } from './options';
import { x64 } from './x64';

function chosen<T extends string>(variable: string, all: readonly T[]): T[] {
  const names = process.env[variable]?.split(/[\s,]+/).filter(Boolean) ?? [];
  const unknown = names.find((name) => !all.includes(name as T));
  if (unknown) throw new Error(`${variable} names "${unknown}". Choose from ${all.join(', ')}.`);
  return names.length > 0 ? (names as T[]) : [...all];
}

export function selectedKernels(): KernelVersion[] {
  return chosen('KPRIO_KERNELS', KERNELS);
}

export function selectedFeeds(): FeedName[] {
  return chosen<FeedName>('KPRIO_FEEDS', ['ebpf', 'tracefs']);
}

/** The kernel and feed on which a file's tests run by default. All four pairs take too long for CI. */
export type Pair = [KernelVersion, FeedName];

export const isMatrixChosen = (): boolean =>
  Boolean(process.env.KPRIO_KERNELS || process.env.KPRIO_FEEDS);

export function pairsFor(...usual: Pair[]): Pair[] {
  if (!isMatrixChosen()) return usual;
  return selectedKernels().flatMap((kernel) => selectedFeeds().map((feed): Pair => [kernel, feed]));
}

/** Fetches the kernels now, which the first boot would otherwise do. */
export async function prepareGuests(kernels = selectedKernels()): Promise<void> {
  await Promise.all(kernels.map((kernel) => x64.prepare(kernel)));
}
