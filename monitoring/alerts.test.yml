# Run with: promtool test rules alerts.test.yml
rule_files:
  - alerts.yml

tests:
  - name: a target that was kprio is down, and other exporters are not our business
    interval: 1m
    input_series:
      - series: 'up{job="devices", instance="bad"}'
        values: 1 1 0x20
      - series: 'kprio_build_info{job="devices", instance="bad"}'
        values: 1 1 stale
      - series: 'up{job="devices", instance="good"}'
        values: 1x22
      - series: 'kprio_build_info{job="devices", instance="good"}'
        values: 1x22
      - series: 'up{job="devices", instance="other"}'
        values: 0x22
    alert_rule_test:
      - { eval_time: 3m, alertname: KprioDown, exp_alerts: [] }
      - eval_time: 20m
        alertname: KprioDown
        exp_alerts:
          - exp_labels: { severity: critical, job: devices, instance: bad }
            exp_annotations:
              summary: kprio on bad does not answer.
              action: Run systemctl status kprio and kprio doctor.

  - name: one restart is fine and three are not
    interval: 1m
    input_series:
      - series: 'kprio_start_time_seconds{job="devices", instance="bad"}'
        values: 1 2 3 4x10
      - series: 'kprio_start_time_seconds{job="devices", instance="good"}'
        values: 1 2x12
    alert_rule_test:
      - eval_time: 5m
        alertname: KprioRestarting
        exp_alerts:
          - exp_labels: { severity: warning, job: devices, instance: bad }
            exp_annotations:
              summary: kprio on bad keeps restarting.
              action: Read journalctl -u kprio.

  - name: a refused reload is left uncorrected
    interval: 1m
    input_series:
      - series: 'kprio_config_last_reload_successful{job="devices", instance="bad"}'
        values: 1 0x10
      - series: 'kprio_config_last_reload_successful{job="devices", instance="good"}'
        values: 1 0 1x9
    alert_rule_test:
      - { eval_time: 3m, alertname: KprioReloadFailed, exp_alerts: [] }
      - eval_time: 8m
        alertname: KprioReloadFailed
        exp_alerts:
          - exp_labels: { severity: warning, job: devices, instance: bad }
            exp_annotations:
              summary: kprio on bad refused its configuration, and may fail its next start.
              action: Run kprio check-config.

  - name: a problem lasts
    interval: 1m
    input_series:
      - series: 'kprio_problem{job="devices", instance="bad", kind="log"}'
        values: 0 1x10
      - series: 'kprio_problem{job="devices", instance="good", kind="log"}'
        values: 0 1 0x9
    alert_rule_test:
      - eval_time: 8m
        alertname: KprioProblem
        exp_alerts:
          - exp_labels: { severity: warning, job: devices, instance: bad, kind: log }
            exp_annotations:
              summary: kprio on bad has a lasting problem of kind log.
              action: Run kprio doctor.

  - name: new errors count and old ones do not
    interval: 1m
    input_series:
      - series: 'kprio_errors_total{job="devices", instance="bad", kind="scheduler"}'
        values: 0 0 1x10
      - series: 'kprio_errors_total{job="devices", instance="good", kind="scheduler"}'
        values: 7x12
    alert_rule_test:
      - eval_time: 5m
        alertname: KprioErrors
        exp_alerts:
          - exp_labels: { severity: warning, job: devices, instance: bad, kind: scheduler }
            exp_annotations:
              summary: kprio on bad has errors of kind scheduler.
              action: Read journalctl -u kprio.

  - name: steady loss counts and one burst does not
    interval: 1m
    input_series:
      - series: 'kprio_events_lost_total{job="devices", instance="bad"}'
        values: 0+5x30
      - series: 'kprio_events_lost_total{job="devices", instance="good"}'
        values: 0 5+0x29
    alert_rule_test:
      - { eval_time: 5m, alertname: KprioLosingEvents, exp_alerts: [] }
      - eval_time: 15m
        alertname: KprioLosingEvents
        exp_alerts:
          - exp_labels: { severity: warning, job: devices, instance: bad }
            exp_annotations:
              summary: kprio on bad keeps losing kernel events.
              action: Find the busiest task with kprio top, and consider tasks.ignore.

  - name: steady pausing counts and one burst does not
    interval: 1m
    input_series:
      - series: 'kprio_throttled_total{job="devices", instance="bad"}'
        values: 0+5x30
      - series: 'kprio_throttled_total{job="devices", instance="good"}'
        values: 0 5+0x29
    alert_rule_test:
      - { eval_time: 5m, alertname: KprioOverloaded, exp_alerts: [] }
      - eval_time: 15m
        alertname: KprioOverloaded
        exp_alerts:
          - exp_labels: { severity: warning, job: devices, instance: bad }
            exp_annotations:
              summary: kprio on bad keeps pausing at its own CPU cap.
              action: Find the busiest task with kprio top, and consider tasks.ignore.

  - name: slow reactions count, and an idle daemon has none
    interval: 1m
    input_series:
      - series: 'kprio_reaction_seconds_bucket{job="devices", instance="bad", le="0.001"}'
        values: 0+90x30
      - series: 'kprio_reaction_seconds_bucket{job="devices", instance="bad", le="0.005"}'
        values: 0+100x30
      - series: 'kprio_reaction_seconds_bucket{job="devices", instance="bad", le="+Inf"}'
        values: 0+100x30
      - series: 'kprio_reaction_seconds_bucket{job="devices", instance="good", le="0.001"}'
        values: 0+100x30
      - series: 'kprio_reaction_seconds_bucket{job="devices", instance="good", le="0.005"}'
        values: 0+100x30
      - series: 'kprio_reaction_seconds_bucket{job="devices", instance="good", le="+Inf"}'
        values: 0+100x30
      - series: 'kprio_reaction_seconds_bucket{job="devices", instance="idle", le="0.001"}'
        values: 0x30
      - series: 'kprio_reaction_seconds_bucket{job="devices", instance="idle", le="+Inf"}'
        values: 0x30
    alert_rule_test:
      - { eval_time: 5m, alertname: KprioSlowReactions, exp_alerts: [] }
      - eval_time: 15m
        alertname: KprioSlowReactions
        exp_alerts:
          - exp_labels: { severity: warning, job: devices, instance: bad }
            exp_annotations:
              summary: kprio on bad takes over 1 ms for 1% of its reactions.
              action: Run kprio doctor, which looks for tasks above the daemon and for throttling.

  - name: repeated long stretches count, and a single one does not
    interval: 1m
    input_series:
      - series: 'kprio_recent_longest_stretch_seconds{job="devices", instance="bad"}'
        values: 0.0006x30
      - series: 'kprio_recent_longest_stretch_seconds{job="devices", instance="good"}'
        values: 0.0005x30
      - series: 'kprio_recent_longest_stretch_seconds{job="devices", instance="once"}'
        values: 0.002x10 0.0001x20
    alert_rule_test:
      - { eval_time: 10m, alertname: KprioLongStretches, exp_alerts: [] }
      - eval_time: 16m
        alertname: KprioLongStretches
        exp_alerts:
          - exp_labels: { severity: warning, job: devices, instance: bad }
            exp_annotations:
              summary: kprio on bad keeps holding a CPU for over 500 µs, which delays real-time tasks there.
              action: Run kprio doctor. If it finds nothing, keep the daemon off the critical CPUs with daemon.cpus.

  - name: starved workers count and background threads do not
    interval: 1m
    input_series:
      - series: 'kprio_wait_seconds_total{job="devices", instance="bad", class="worker"}'
        values: 0+30x30
      - series: 'kprio_wait_seconds_total{job="devices", instance="good", class="worker"}'
        values: 0+1x30
      - series: 'kprio_wait_seconds_total{job="devices", instance="good", class="flush"}'
        values: 0+30x30
    alert_rule_test:
      - { eval_time: 5m, alertname: KprioThreadsStarving, exp_alerts: [] }
      - eval_time: 15m
        alertname: KprioThreadsStarving
        exp_alerts:
          - exp_labels: { severity: warning, job: devices, instance: bad, class: worker }
            exp_annotations:
              summary: Real-time tasks on bad wait for starved worker threads.
              action: Run kprio explain on the late task.

  - name: a budget that is always spent counts and one burst does not
    interval: 1m
    input_series:
      - series: 'kprio_budget_exhausted_total{job="devices", instance="bad", class="softirq"}'
        values: 0+5x30
      - series: 'kprio_budget_exhausted_total{job="devices", instance="good", class="softirq"}'
        values: 0 5+0x29
    alert_rule_test:
      - { eval_time: 5m, alertname: KprioBudgetExhausted, exp_alerts: [] }
      - eval_time: 15m
        alertname: KprioBudgetExhausted
        exp_alerts:
          - exp_labels: { severity: warning, job: devices, instance: bad, class: softirq }
            exp_annotations:
              summary: Boosted softirq threads on bad keep using up their budget.
              action: Look for a flood of work, or raise budget.percent.

  - name: a stall that lasts counts until it ends, and a short one does not
    interval: 1m
    input_series:
      - series: 'kprio_stall_longest_seconds{job="devices", instance="bad"}'
        values: 0 5 65 125 0
      - series: 'kprio_stall_longest_seconds{job="devices", instance="good"}'
        values: 0 0 2 0 0
    alert_rule_test:
      - { eval_time: 1m, alertname: KprioStalled, exp_alerts: [] }
      - eval_time: 2m
        alertname: KprioStalled
        exp_alerts:
          - exp_labels: { severity: critical, job: devices, instance: bad }
            exp_annotations:
              summary: A task on bad hangs, waiting for a kernel thread that a real-time task starves.
              action: Run kprio status, which names all three and the cure.
      - { eval_time: 4m, alertname: KprioStalled, exp_alerts: [] }

  - name: repeated stalls count, and a single one does not
    interval: 5m
    input_series:
      - series: 'kprio_stalls_total{job="devices", instance="bad"}'
        values: 0+1x8
      - series: 'kprio_stalls_total{job="devices", instance="good"}'
        values: 0 0 0 1x5
    alert_rule_test:
      - { eval_time: 5m, alertname: KprioStallsRecurring, exp_alerts: [] }
      - eval_time: 30m
        alertname: KprioStallsRecurring
        exp_alerts:
          - exp_labels: { severity: warning, job: devices, instance: bad }
            exp_annotations:
              summary: Tasks on bad keep waiting over a second for starved kernel threads.
              action: Read journalctl -u kprio -p warning, and run kprio doctor.

  - name: one starved task alerts at once, a preemption never, and boosts when they keep costing
    interval: 1m
    input_series:
      - series: 'kprio_delay_seconds_count{job="devices", instance="bad", cause="starved-thread"}'
        values: 0x14 1x15
      - series: 'kprio_boost_cost_seconds_total{job="devices", instance="bad"}'
        values: 0+6x30
      - series: 'kprio_delay_seconds_count{job="devices", instance="good", cause="preempted"}'
        values: 0+500x30
      - series: 'kprio_boost_cost_seconds_total{job="devices", instance="good"}'
        values: 0+1x30
    alert_rule_test:
      - { eval_time: 14m, alertname: KprioTasksDelayed, exp_alerts: [] }
      - eval_time: 15m
        alertname: KprioTasksDelayed
        exp_alerts:
          - exp_labels: { severity: warning, job: devices, instance: bad, cause: starved-thread }
            exp_annotations:
              summary: A real-time task on bad was delayed past its threshold, with the cause starved-thread.
              action: Run kprio incidents.
      - { eval_time: 30m, alertname: KprioTasksDelayed, exp_alerts: [] }
      - { eval_time: 5m, alertname: KprioBoostsCostly, exp_alerts: [] }
      - eval_time: 20m
        alertname: KprioBoostsCostly
        exp_alerts:
          - exp_labels: { severity: warning, job: devices, instance: bad }
            exp_annotations:
              summary: Real-time tasks on bad wait over 5% of the time for threads that kprio has raised for others.
              action: Run kprio incidents, and consider a cap for the thread that it names.

  - name: a dry run beside a hog alerts only of stalls and problems, and hides nothing of a live daemon
    interval: 1m
    input_series:
      - series: 'kprio_dry_run{job="devices", instance="dry"}'
        values: 1x30
      - series: 'kprio_delay_seconds_count{job="devices", instance="dry", cause="starved-thread"}'
        values: 0+5x30
      - series: 'kprio_events_lost_total{job="devices", instance="dry"}'
        values: 0+5x30
      - series: 'kprio_throttled_total{job="devices", instance="dry"}'
        values: 0+5x30
      - series: 'kprio_reaction_seconds_bucket{job="devices", instance="dry", le="0.001"}'
        values: 0+10x30
      - series: 'kprio_reaction_seconds_bucket{job="devices", instance="dry", le="0.025"}'
        values: 0+100x30
      - series: 'kprio_reaction_seconds_bucket{job="devices", instance="dry", le="+Inf"}'
        values: 0+100x30
      - series: 'kprio_recent_longest_stretch_seconds{job="devices", instance="dry"}'
        values: 0.002x30
      - series: 'kprio_wait_seconds_total{job="devices", instance="dry", class="kthread"}'
        values: 0+30x30
      - series: 'kprio_budget_exhausted_total{job="devices", instance="dry", class="worker"}'
        values: 0+5x30
      - series: 'kprio_stall_longest_seconds{job="devices", instance="dry"}'
        values: 60x30
      - series: 'kprio_problem{job="devices", instance="dry", kind="any"}'
        values: 1x30
      - series: 'kprio_dry_run{job="devices", instance="live"}'
        values: 0x30
      - series: 'kprio_throttled_total{job="devices", instance="live"}'
        values: 0+5x30
    promql_expr_test:
      - expr: count by (instance, alertname) (ALERTS)
        eval_time: 25m
        exp_samples:
          - { labels: '{instance="dry", alertname="KprioProblem"}', value: 1 }
          - { labels: '{instance="dry", alertname="KprioStalled"}', value: 1 }
          - { labels: '{instance="live", alertname="KprioOverloaded"}', value: 1 }
