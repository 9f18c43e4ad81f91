# Prometheus alert rules for kprio. Each alert is per instance, so they suit one device or a fleet.
# A dry run boosts nothing and runs at normal priority, so the alerts on how well kprio keeps up leave it out.
groups:
  - name: kprio
    rules:
      # Any target that has served kprio's metrics counts, whatever its job is called.
      - alert: KprioDown
        expr: up == 0 and on (job, instance) (max_over_time(kprio_build_info[1d]) or up{job="kprio"})
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: 'kprio on {{ $labels.instance }} does not answer.'
          action: 'Run systemctl status kprio and kprio doctor.'

      - alert: KprioRestarting
        expr: changes(kprio_start_time_seconds[30m]) >= 3
        labels:
          severity: warning
        annotations:
          summary: 'kprio on {{ $labels.instance }} keeps restarting.'
          action: 'Read journalctl -u kprio.'

      - alert: KprioReloadFailed
        expr: kprio_config_last_reload_successful == 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: 'kprio on {{ $labels.instance }} refused its configuration, and may fail its next start.'
          action: 'Run kprio check-config.'

      - alert: KprioProblem
        expr: kprio_problem == 1
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: 'kprio on {{ $labels.instance }} has a lasting problem of kind {{ $labels.kind }}.'
          action: 'Run kprio doctor.'

      - alert: KprioErrors
        expr: increase(kprio_errors_total[10m]) > 0
        labels:
          severity: warning
        annotations:
          summary: 'kprio on {{ $labels.instance }} has errors of kind {{ $labels.kind }}.'
          action: 'Read journalctl -u kprio.'

      - alert: KprioLosingEvents
        expr: >-
          rate(kprio_events_lost_total[5m]) > 0
          unless on (job, instance) kprio_dry_run == 1
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: 'kprio on {{ $labels.instance }} keeps losing kernel events.'
          action: 'Find the busiest task with kprio top, and consider tasks.ignore.'

      - alert: KprioOverloaded
        expr: >-
          rate(kprio_throttled_total[5m]) > 0
          unless on (job, instance) kprio_dry_run == 1
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: 'kprio on {{ $labels.instance }} keeps pausing at its own CPU cap.'
          action: 'Find the busiest task with kprio top, and consider tasks.ignore.'

      - alert: KprioSlowReactions
        expr: >-
          histogram_quantile(0.99, rate(kprio_reaction_seconds_bucket[10m])) > 0.001
          unless on (job, instance) kprio_dry_run == 1
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: 'kprio on {{ $labels.instance }} takes over 1 ms for 1% of its reactions.'
          action: 'Run kprio doctor, which looks for tasks above the daemon and for throttling.'

      # One stretch stays in the gauge for up to 10 minutes, so it takes a second one to fire.
      - alert: KprioLongStretches
        expr: >-
          kprio_recent_longest_stretch_seconds > 0.0005
          unless on (job, instance) kprio_dry_run == 1
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: 'kprio on {{ $labels.instance }} keeps holding a CPU for over 500 µs, which delays real-time tasks there.'
          action: 'Run kprio doctor. If it finds nothing, keep the daemon off the critical CPUs with daemon.cpus.'

      - alert: KprioThreadsStarving
        expr: >-
          rate(kprio_wait_seconds_total{class!~"flush|kswapd"}[5m]) > 0.25
          unless on (job, instance) kprio_dry_run == 1
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: 'Real-time tasks on {{ $labels.instance }} wait for starved {{ $labels.class }} threads.'
          action: 'Run kprio explain on the late task.'

      - alert: KprioBudgetExhausted
        expr: >-
          rate(kprio_budget_exhausted_total[5m]) > 0
          unless on (job, instance) kprio_dry_run == 1
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: 'Boosted {{ $labels.class }} threads on {{ $labels.instance }} keep using up their budget.'
          action: 'Look for a flood of work, or raise budget.percent.'

      - alert: KprioStalled
        expr: kprio_stall_longest_seconds > 10
        labels:
          severity: critical
        annotations:
          summary: 'A task on {{ $labels.instance }} hangs, waiting for a kernel thread that a real-time task starves.'
          action: 'Run kprio status, which names all three and the cure.'

      # Short stalls end between two scrapes, so only the counter sees them.
      - alert: KprioStallsRecurring
        expr: increase(kprio_stalls_total[30m]) >= 3
        labels:
          severity: warning
        annotations:
          summary: 'Tasks on {{ $labels.instance }} keep waiting over a second for starved kernel threads.'
          action: 'Read journalctl -u kprio -p warning, and run kprio doctor.'

      # A task may be preempted, or wait for a disk or a lock, by design. These two causes never are.
      - alert: KprioTasksDelayed
        expr: >-
          increase(kprio_delay_seconds_count{cause=~"starved-thread|throttled"}[10m]) > 0
          unless on (job, instance) kprio_dry_run == 1
        labels:
          severity: warning
        annotations:
          summary: 'A real-time task on {{ $labels.instance }} was delayed past its threshold, with the cause {{ $labels.cause }}.'
          action: 'Run kprio incidents.'

      - alert: KprioBoostsCostly
        expr: >-
          rate(kprio_boost_cost_seconds_total[5m]) > 0.05
          unless on (job, instance) kprio_dry_run == 1
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: 'Real-time tasks on {{ $labels.instance }} wait over 5% of the time for threads that kprio has raised for others.'
          action: 'Run kprio incidents, and consider a cap for the thread that it names.'
