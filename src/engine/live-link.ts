import type { TargetKind } from '../feeds/layout';
import type { Relation } from '../policy/terms';
import type { DependentSet } from './dependent-set';
import type { Task } from './task';

/** A link of the ledger that the engine has taken into its sets. */
export class LiveLink {
  /** Filled in when the link ends, after which the ledger no longer has it. */
  workFunction = '';

  constructor(
    readonly at: number,
    readonly handle: number,
    /** null for a link that serves the flush set. */
    readonly task: Task | null,
    readonly kind: TargetKind,
    readonly target: number,
    readonly relation: Relation,
    readonly upstream: number,
    public sets: readonly DependentSet[],
  ) {}
}
