import type { FilterSetUp } from '../../protocol/messages';
import type { FeedName } from '../../protocol/settings';
import type { Core } from '../core';

/** A feed that the kernel has accepted. */
export interface OpenFeed {
  name: FeedName;
  /** What it cannot see on this kernel, one sentence each. */
  gaps: string[];
  /** Readable when a priority may have to go up now. */
  urgentFds: number[];
  /** Readable when there is bookkeeping. Polled only while the engine is not ticking. */
  lazyFds: number[];
  filters?: FilterSetUp;
  /** It has a BPF hook on a function, which needs ftrace to stay on. */
  hooksFunction?: boolean;
  /** The descriptors of all such hooks, which are slow to close. */
  functionLinks?: number[];
  /** Maps its tables into the core, and sets the core up for it. Returns a descriptor of those tables. */
  attach(core: Core): number;
  close(): void;
}
