rule_files: [alerts.yml]
tests:
  - interval: 1m
    input_series:
      - { series: 'uspace_ledger_writer{region="a", instance="1"}', values: 1 1 0 0 0 }
      - { series: 'uspace_ledger_writer{region="a", instance="2"}', values: 0 0 0 0 0 }
      - { series: 'uspace_dead_letters_total{group="assessor"}', values: _ _ _ 1 1 }
      - { series: 'uspace_forecast_age_seconds{region="a"}', values: 43100+60x4 }
      - { series: 'uspace_forecast_age_seconds{region="b"}', values: 0+60x4 }
      - { series: 'uspace_restating_seconds{region="a"}', values: 3500+60x4 }
    alert_rule_test:
      - { eval_time: 1m, alertname: RestatementStuck, exp_alerts: [] }
      - eval_time: 4m
        alertname: RestatementStuck
        exp_alerts:
          - exp_labels: { region: a, severity: warning }
            exp_annotations: { summary: Region a has been counting its year again for over an hour. }
      - eval_time: 4m
        alertname: NoFreshForecast
        exp_alerts:
          - exp_labels: { region: a, severity: warning }
            exp_annotations: { summary: Region a has no fresh wind forecast. }
      - { eval_time: 1m, alertname: NoLedgerWriter, exp_alerts: [] }
      - { eval_time: 1m, alertname: DeadLetters, exp_alerts: [] }
      - eval_time: 4m
        alertname: NoLedgerWriter
        exp_alerts:
          - exp_labels: { region: a, severity: critical }
            exp_annotations: { summary: Nothing is decided in region a. }
      - eval_time: 4m
        alertname: DeadLetters
        exp_alerts:
          - exp_labels: { group: assessor, severity: warning }
            exp_annotations: { summary: "A message could not be handled. See 'uspace-risk dead-letters list'." }
