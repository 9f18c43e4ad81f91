import { BUCKET_BOUNDS_US, CAUSES, type CauseName, type Recorded } from '../../protocol/incidents';

/** What the metrics count. Unlike the store, it begins at each start and forgets nothing. */
export class DelayTotals {
  readonly byCause = Object.fromEntries(
    CAUSES.map((cause) => [cause, { buckets: [0, ...BUCKET_BOUNDS_US].fill(0), totalUs: 0 }]),
  ) as Record<CauseName, { buckets: number[]; totalUs: number }>;
  boostCostUs = 0;

  add({ tallies, boostCostUs }: Recorded): void {
    this.boostCostUs += boostCostUs;
    for (const { worst, buckets, totalUs } of tallies) {
      const totals = this.byCause[worst.cause];
      totals.totalUs += totalUs;
      buckets.forEach((count, index) => (totals.buckets[index] += count));
    }
  }
}
