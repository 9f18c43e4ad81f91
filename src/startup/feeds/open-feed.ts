import type { FeedChoice, FeedName } from '../../protocol/settings';
import { UserError } from '../../user-error';
import { openEbpfFeed } from './ebpf/ebpf-feed';
import type { OpenFeed } from './feed';
import { openTracefsFeed } from './tracefs/tracefs-feed';

/** Gives what the first feed that works has opened. `onFallback` gets the reason when `auto` settles for tracefs. */
export function chooseFeed<T>(
  choice: FeedChoice,
  open: Record<FeedName, () => T>,
  onFallback: (reason: string) => void,
): T {
  if (choice === 'tracefs') return open.tracefs();
  try {
    return open.ebpf();
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    const reason = error.message;
    if (choice === 'ebpf') throw new UserError(`${reason}, or use --feed tracefs`);
    try {
      const feed = open.tracefs();
      onFallback(reason);
      return feed;
    } catch (second) {
      throw new UserError(`no feed works. eBPF: ${reason}. tracefs: ${(second as Error).message}`);
    }
  }
}

export function openFeed(
  choice: FeedChoice,
  onFallback: (reason: string) => void,
  instances?: string[],
): OpenFeed {
  const tracefs = (): OpenFeed => openTracefsFeed(instances);
  return chooseFeed(choice, { ebpf: openEbpfFeed, tracefs }, onFallback);
}
