groups:
  - name: uspace-risk
    rules:
      - alert: ServiceDown
        expr: >-
          absent(up{service="gateway"} == 1) or absent(up{service="assessor"} == 1)
          or absent(up{service="ledger"} == 1) or absent(up{service="monitor"} == 1)
          or absent(up{service="notifier"} == 1)
        for: 2m
        labels: { severity: critical }
        annotations: { summary: One of the five services has no process that answers. }
      - alert: NoLedgerWriter
        expr: max by (region) (uspace_ledger_writer) == 0
        for: 1m
        labels: { severity: critical }
        annotations: { summary: "Nothing is decided in region {{ $labels.region }}." }
      - alert: ConsumerLagging
        expr: sum by (group) (uspace_consumer_lag) > 500
        for: 5m
        labels: { severity: warning }
        annotations: { summary: "Group {{ $labels.group }} is behind." }
      - alert: DeadLetters
        # The second half sees a group's first letter, which makes its series.
        expr: increase(uspace_dead_letters_total[15m]) > 0 or (uspace_dead_letters_total unless uspace_dead_letters_total offset 15m)
        labels: { severity: warning }
        annotations: { summary: "A message could not be handled. See 'uspace-risk dead-letters list'." }
      - alert: ServerUnavailable
        expr: sum(rate(uspace_retries_total[2m])) > 0.2
        for: 2m
        labels: { severity: critical }
        annotations: { summary: Kafka or PostgreSQL cannot be reached. }
      - alert: SlowDecisions
        expr: histogram_quantile(0.99, sum by (le) (rate(uspace_stage_seconds_bucket{stage="wait"}[5m]))) > 2.5
        for: 10m
        labels: { severity: warning }
        annotations: { summary: One request in a hundred waits more than 2.5 s. }
      - alert: NoFreshForecast
        # 43200 s is the default of the policy's forecast_max_age_s.
        expr: max by (region) (uspace_forecast_age_seconds) > 43200
        for: 2m
        labels: { severity: warning }
        annotations: { summary: "Region {{ $labels.region }} has no fresh wind forecast." }
      - alert: RestatementStuck
        expr: max by (region) (uspace_restating_seconds) > 3600
        labels: { severity: warning }
        annotations: { summary: "Region {{ $labels.region }} has been counting its year again for over an hour." }
      - alert: BudgetNearlyUsed
        expr: max by (region, zone, budget) (uspace_budget_use) > 0.8
        labels: { severity: warning }
        annotations: { summary: "Zone {{ $labels.zone }} has used over 80 % of its {{ $labels.budget }}." }
