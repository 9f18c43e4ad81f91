/** Renders one reading of the counters in Prometheus's text format. */
import { Counter, Gauge, type Metric, Registry } from 'prom-client';
import { Reaction, reactionBoundUs } from '../core/tables/engine-terms';
import { commit, version } from '../version';
import type { ClassCounters, Counters } from '../protocol/snapshot';
import { ERROR_KINDS, type PolicyName } from '../protocol/names';
import { type Problem, PROBLEM_KINDS } from '../protocol/problems';
import type { DaemonInfo } from '../protocol/messages';
import { BUCKET_BOUNDS_US, CAUSES } from '../protocol/incidents';
import type { DelayTotals } from './incidents/delay-totals';

export interface Reading {
  info: DaemonInfo;
  policy: PolicyName;
  counters: Counters;
  delays: DelayTotals;
  /** Beside the reactor's own. */
  serviceErrors: Partial<Counters['errors']>;
  clientsCutOff: number;
  configLoaded: boolean;
  problems: Problem[];
}

type Labels = Record<string, string>;
type Samples = [Labels, number][];

const US_PER_SECOND = 1e6;

const by = (label: string, values: Record<string, number>): Samples =>
  Object.entries(values).map(([name, value]) => [{ [label]: name }, value]);

/** Name, help and samples. A name that ends in `_total` is a counter, and any other a gauge. */
function families(reading: Reading): [string, string, Samples | number][] {
  const { info, counters } = reading;
  const byClass = (field: keyof ClassCounters, divisor = 1): Samples =>
    Object.entries(counters.classes).map(([name, of]) => [{ class: name }, of[field] / divisor]);
  const errors: Samples = ERROR_KINDS.map((kind) => [
    { kind },
    counters.errors[kind] + (reading.serviceErrors[kind] ?? 0),
  ]);
  const problems: Samples = PROBLEM_KINDS.map((kind) => [
    { kind },
    Number(reading.problems.some((problem) => problem.kind === kind)),
  ]);
  // prettier-ignore
  return [
    ['build_info', 'Versions of kprio and Node, and the commit of kprio. Always 1.', [[{ version, commit, node: process.versions.node }, 1]]],
    ['feed_info', 'The event feed in use. Always 1.', [[{ feed: info.feed }, 1]]],
    ['policy_info', 'The policy in force. Always 1.', [[{ policy: reading.policy }, 1]]],
    ['feed_gaps', 'Kinds of event that the feed cannot see on this kernel.', info.feedGaps.length],
    ['dry_run', '1 when kprio decides but changes nothing.', Number(info.dryRun)],
    ['preempt_rt', '1 on a PREEMPT_RT kernel.', Number(info.preemptRt)],
    ['start_time_seconds', 'When the daemon started, in Unix time.', Math.round(performance.timeOrigin / 1000)],
    ['config_last_reload_successful', '0 when the last reload was refused.', Number(reading.configLoaded)],
    ['problem', '1 while something of this kind is wrong.', problems],
    ['realtime_tasks', 'Real-time tasks that count.', counters.taskCount],
    ['rt_page_ratio', 'Share of LRU pages that real-time tasks use.', counters.rtPageRatio],
    ['priority', 'Highest real-time priority among the threads of the class.', byClass('priority')],
    ['dependents', 'Size of R: entries in the sets of the class.', byClass('dependents')],
    ['boosted_threads', 'Threads that are off their default.', byClass('boosted')],
    ['relations', 'Entries in all sets, by why they are there.', by('relation', counters.relations)],
    ['priority_changes_total', 'Changes of priority.', byClass('changes')],
    ['boosted_seconds_total', 'Time that threads spent boosted.', byClass('boostedUs', US_PER_SECOND)],
    ['boosted_cpu_seconds_total', 'CPU time that threads used while boosted.', byClass('boostedCpuUs', US_PER_SECOND)],
    ['wait_seconds_total', 'Time that threads with dependents waited to run.', byClass('waitedUs', US_PER_SECOND)],
    ['budget_exhausted_total', 'Times that a thread used up its CPU budget.', byClass('budgetHits')],
    ['guard_activations_total', 'Times that a guard overrode the equation.', by('guard', counters.guards)],
    ['stalled_threads', 'Kernel threads that have starved for a second while a task waits for them.', counters.stalls.threads],
    ['stall_longest_seconds', 'Age of the oldest stall that still lasts, or 0.', counters.stalls.longestUs / US_PER_SECOND],
    ['stalls_total', 'Stalls that have lasted a second.', counters.stalls.total],
    ['relief_cpu_seconds_total', 'CPU time that starved threads used in slices of relief.', counters.stalls.reliefCpuUs / US_PER_SECOND],
    ['boost_cost_seconds_total', 'Time that real-time tasks waited for threads that kprio had raised for others.', reading.delays.boostCostUs / US_PER_SECOND],
    ['events_total', 'Kernel events read.', counters.eventsSeen],
    ['events_lost_total', 'Kernel events lost to a full buffer or map.', counters.eventsLost],
    ['wakeups_total', 'Times that the real-time loop woke.', counters.wakeups],
    ['throttled_total', 'Times that the real-time loop reached its own CPU cap.', counters.throttled],
    ['longest_stretch_seconds', 'Longest time that the real-time loop has held a CPU in one go.', counters.longestStretchUs / US_PER_SECOND],
    ['recent_longest_stretch_seconds', 'The same within the last 5 to 10 minutes.', counters.recentStretchUs / US_PER_SECOND],
    ['errors_total', 'Failures, by kind.', errors],
    ['clients_cut_off_total', 'Clients cut off for being slow or too many.', reading.clientsCutOff],
  ];
}

export function renderMetrics(reading: Reading): Promise<string> {
  const registry = new Registry();
  for (const [suffix, help, values] of families(reading)) {
    const samples: Samples = typeof values === 'number' ? [[{}, values]] : values;
    const name = `kprio_${suffix}`;
    const options = { name, help, labelNames: Object.keys(samples[0][0]), registers: [registry] };
    if (name.endsWith('_total')) {
      const counter = new Counter(options);
      for (const [labels, value] of samples) counter.inc(labels, Math.max(0, value));
    } else {
      const gauge = new Gauge(options);
      for (const [labels, value] of samples) gauge.set(labels, value);
    }
  }
  const { counters, delays } = reading;
  registry.registerMetric(
    histogram(
      'kprio_reaction_seconds',
      'Time from a kernel event to the priority being applied.',
      Array.from({ length: Reaction.Buckets - 1 }, (_, at) => reactionBoundUs(at)),
      [{ labels: {}, buckets: counters.reactionCounts, totalUs: counters.reactionSumUs }],
    ),
  );
  registry.registerMetric(
    histogram(
      'kprio_delay_seconds',
      'Delays of real-time tasks that passed their threshold, by cause.',
      BUCKET_BOUNDS_US,
      CAUSES.map((cause) => ({ labels: { cause }, ...delays.byCause[cause] })),
    ),
  );
  return registry.metrics();
}

/** prom-client's Histogram takes only single observations, and these are already binned. */
function histogram(
  name: string,
  help: string,
  boundsUs: number[],
  series: { labels: Labels; buckets: number[]; totalUs: number }[],
): Metric {
  const values = series.flatMap(({ labels, buckets, totalUs }) => {
    let count = 0;
    return [
      ...[...boundsUs.map((us) => us / US_PER_SECOND), '+Inf'].map((le, index) => ({
        metricName: `${name}_bucket`,
        labels: { ...labels, le },
        value: (count += buckets[index]),
      })),
      { metricName: `${name}_sum`, labels, value: totalUs / US_PER_SECOND },
      { metricName: `${name}_count`, labels, value: count },
    ];
  });
  return { name, get: () => ({ name, help, type: 'histogram', values }) } as unknown as Metric;
}
