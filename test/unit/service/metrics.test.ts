import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { DelayTotals } from '../../../src/service/incidents/delay-totals';
import { renderMetrics } from '../../../src/service/metrics';
import { incidentOf, readingOf } from './made-incidents';
import { COUNTERS, INFO } from './samples';

const delays = new DelayTotals();
for (const delayUs of [2000, 3_000_000])
  delays.add({ ...readingOf(incidentOf({ atMs: 0, delayUs, cause: 'io' })), boostCostUs: 1500 });
const text = await renderMetrics({
  info: INFO,
  policy: 'adaptive',
  counters: COUNTERS,
  delays,
  serviceErrors: { log_dropped: 5 },
  clientsCutOff: 0,
  configLoaded: true,
  problems: [{ kind: 'log', summary: '', fix: '' }],
});
const families = [...text.matchAll(/^# TYPE (\w+)/gm)].map(([, name]) => name);
const namesIn = (path: string) => readFileSync(path, 'utf8').match(/kprio_\w+/g) ?? [];
const promtool = (args: string[], input = '') =>
  execFileSync('promtool', args, { input, encoding: 'utf8' });

test('times are in seconds, and buckets add up', () => {
  expect(text.split('\n')).toEqual(
    expect.arrayContaining([
      'kprio_priority{class="irq"} 48',
      'kprio_boosted_seconds_total{class="flush"} 1.5',
      'kprio_boosted_cpu_seconds_total{class="flush"} 0.25',
      'kprio_errors_total{kind="log_dropped"} 6',
      'kprio_reaction_seconds_bucket{le="0.00002"} 3',
      'kprio_reaction_seconds_bucket{le="+Inf"} 7',
      'kprio_problem{kind="log"} 1',
      'kprio_reaction_seconds_count 7',
      'kprio_reaction_seconds_sum 0.5',
      'kprio_longest_stretch_seconds 0.00075',
      'kprio_recent_longest_stretch_seconds 0.00006',
      'kprio_stalled_threads 2',
      'kprio_stall_longest_seconds 4.2',
      'kprio_stalls_total 5',
      'kprio_delay_seconds_bucket{cause="io",le="0.001"} 0',
      'kprio_delay_seconds_bucket{cause="io",le="0.002"} 1',
      'kprio_delay_seconds_bucket{cause="io",le="2.048"} 1',
      'kprio_delay_seconds_bucket{cause="io",le="+Inf"} 2',
      'kprio_delay_seconds_sum{cause="io"} 3.002',
      'kprio_delay_seconds_count{cause="lock"} 0',
      'kprio_boost_cost_seconds_total 0.003',
      'kprio_relief_cpu_seconds_total 0.0125',
      'kprio_guard_activations_total{guard="relief"} 2',
    ]),
  );
});

test('promtool passes the metrics, the rules and their tests', () => {
  expect(promtool(['check', 'metrics'], text)).toBe('');
  expect(promtool(['check', 'rules', 'monitoring/alerts.yml'])).toContain('SUCCESS');
  expect(promtool(['test', 'rules', 'monitoring/alerts.test.yml'])).toContain('SUCCESS');
});

test('the rules and the dashboard use only metrics that exist', () => {
  const used = ['monitoring/alerts.yml', 'monitoring/dashboard.json'].flatMap(namesIn);
  expect(families).toEqual(
    expect.arrayContaining(used.map((name) => name.replace(/_(bucket|sum|count)$/, ''))),
  );
});

test('every metric is documented', () => {
  expect(namesIn('docs/metrics.md')).toEqual(expect.arrayContaining(families));
});
