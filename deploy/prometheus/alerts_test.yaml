# Run with: promtool test rules alerts_test.yaml
rule_files: [alerts.yaml]
evaluation_interval: 15s
tests:
  - name: a standby takes over, and later dies too
    interval: 1m
    input_series:
      - {series: 'trpd_leader{book="main", instance="a"}', values: 1x4 stale}
      - {series: 'trpd_leader{book="main", instance="b"}', values: 0x4 1x4 stale}
    alert_rule_test:
      - {eval_time: 8m, alertname: TrpdNoLeader}
      - {eval_time: 8m, alertname: TrpdAbsent}
      - eval_time: 11m
        alertname: TrpdNoLeader
        exp_alerts:
          - exp_labels: {severity: critical, book: main}
            exp_annotations: {summary: No daemon leads book main}
      - eval_time: 11m
        alertname: TrpdAbsent
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: No trpd daemon is being scraped}

  - name: one book of two has only a standby
    interval: 1m
    input_series:
      - {series: 'trpd_leader{book="main", instance="a"}', values: 0x5}
      - {series: 'trpd_leader{book="other", instance="b"}', values: 1x5}
    alert_rule_test:
      - eval_time: 2m
        alertname: TrpdNoLeader
        exp_alerts:
          - exp_labels: {severity: critical, book: main}
            exp_annotations: {summary: No daemon leads book main}

  - name: outages
    interval: 1m
    input_series:
      - {series: 'trpd_postgres_up{book="main", instance="a"}', values: 1 0x9}
      - {series: 'trpd_broker_up{book="main", instance="a"}', values: 1 0x9}
      - {series: 'trpd_webhook_up{book="main", instance="a"}', values: 1 0x9}
      - {series: 'trpd_webhook_up{book="main", instance="b"}', values: 1x10}
      - {series: 'trpd_settings_refused{book="main", instance="a"}', values: 0 1x9}
    alert_rule_test:
      - {eval_time: 1m, alertname: TrpdPostgresDown}
      - {eval_time: 1m, alertname: TrpdBrokerDown}
      - {eval_time: 2m, alertname: TrpdWebhookDown}
      - {eval_time: 0m, alertname: TrpdSettingsRefused}
      - eval_time: 2m
        alertname: TrpdPostgresDown
        exp_alerts:
          - exp_labels: {severity: critical, book: main, instance: a}
            exp_annotations: {summary: The daemon at a cannot read book main from Postgres}
      - eval_time: 2m
        alertname: TrpdBrokerDown
        exp_alerts:
          - exp_labels: {severity: critical, book: main}
            exp_annotations: {summary: Book main cannot reach its broker}
      - eval_time: 7m
        alertname: TrpdWebhookDown
        exp_alerts:
          - exp_labels: {severity: warning, book: main}
            exp_annotations: {summary: The alerts of book main do not reach the webhook}
      - eval_time: 1m
        alertname: TrpdSettingsRefused
        exp_alerts:
          - exp_labels: {severity: warning, book: main, instance: a}
            exp_annotations: {summary: 'The daemon at a refused a reload, and runs on its old settings'}

  - name: two daemons raise one alert, and a foreign position none
    interval: 1m
    input_series:
      - {series: 'trpd_state{book="main", instance="a", state="halted"}', values: 0 1}
      - {series: 'trpd_state{book="main", instance="b", state="halted"}', values: 0 1}
      - {series: 'trpd_breaks{book="main", instance="a"}', values: 0 2}
      - {series: 'trpd_breaks{book="main", instance="b"}', values: 0 2}
      - {series: 'trpd_foreign_positions{book="main", instance="a"}', values: 3 3}
      - {series: 'trpd_drawdown_ratio{book="main", instance="a"}', values: 0.1 0.25}
    alert_rule_test:
      - {eval_time: 0m, alertname: TrpdHalted}
      - {eval_time: 0m, alertname: TrpdBreak}
      - {eval_time: 0m, alertname: TrpdDrawdown}
      - eval_time: 1m
        alertname: TrpdHalted
        exp_alerts:
          - exp_labels: {severity: critical, book: main}
            exp_annotations: {summary: Book main is halted}
      - eval_time: 1m
        alertname: TrpdBreak
        exp_alerts:
          - exp_labels: {severity: critical, book: main}
            exp_annotations: {summary: The broker disagrees on 2 of the positions of book main}
      - eval_time: 1m
        alertname: TrpdDrawdown
        exp_alerts:
          - exp_labels: {severity: warning, book: main}
            exp_annotations: {summary: Book main is 25% below its peak}

  - name: runs
    interval: 1m
    input_series:
      - {series: 'trpd_last_run_status{book="main", instance="a", status="done"}', values: 1 1 0x3}
      - {series: 'trpd_last_run_status{book="main", instance="a", status="short"}', values: 0 0 1x3}
      - {series: 'trpd_run_delay_seconds{book="main", instance="a"}', values: 0 30 90}
      - {series: 'trpd_runs{book="main", instance="a", status="awaiting_approval"}', values: 0 0 1}
    alert_rule_test:
      - {eval_time: 1m, alertname: TrpdRunNotDone}
      - {eval_time: 1m, alertname: TrpdRunDelayed}
      - {eval_time: 1m, alertname: TrpdApprovalWaiting}
      - eval_time: 3m
        alertname: TrpdRunNotDone
        exp_alerts:
          - exp_labels: {severity: warning, book: main, status: short}
            exp_annotations: {summary: The last run of book main is incomplete}
      - eval_time: 2m
        alertname: TrpdRunDelayed
        exp_alerts:
          - exp_labels: {severity: warning, book: main}
            exp_annotations: {summary: A scheduled run of book main cannot start yet}
      - eval_time: 2m
        alertname: TrpdApprovalWaiting
        exp_alerts:
          - exp_labels: {severity: warning, book: main}
            exp_annotations: {summary: A plan of book main waits for approval}

  - name: a miss shows after hours of downtime, for an hour
    interval: 10m
    input_series:
      - {series: 'trpd_runs{book="main", instance="a", status="missed"}', values: 3x12 stale _x24 4x12}
    alert_rule_test:
      - {eval_time: 2h, alertname: TrpdRunMissed}
      - eval_time: 6h30m
        alertname: TrpdRunMissed
        exp_alerts:
          - exp_labels: {severity: warning, book: main}
            exp_annotations: {summary: Book main has missed a scheduled run}
      - {eval_time: 7h30m, alertname: TrpdRunMissed}

  - name: a slot passes while no daemon runs
    interval: 1m
    input_series:
      - {series: 'trpd_leader{book="main", instance="a"}', values: 1x5 stale _x24 1x10}
      - {series: 'trpd_next_run_timestamp_seconds{book="main", instance="a"}', values: 1200x5 stale _x24 87600x10}
      # This leader is still running its slot.
      - {series: 'trpd_leader{book="busy", instance="b"}', values: 1x40}
      - {series: 'trpd_next_run_timestamp_seconds{book="busy", instance="b"}', values: 1200x40}
    alert_rule_test:
      - {eval_time: 19m, alertname: TrpdRunMissed}
      - eval_time: 22m
        alertname: TrpdRunMissed
        exp_alerts:
          - exp_labels: {severity: warning, book: main}
            exp_annotations: {summary: Book main has missed a scheduled run}
      - {eval_time: 35m, alertname: TrpdRunMissed}

  - name: a miss in the first hour of scraping
    interval: 1m
    input_series:
      - {series: 'trpd_runs{book="main", instance="a", status="missed"}', values: 3x5 4x5}
    alert_rule_test:
      - {eval_time: 4m, alertname: TrpdRunMissed}
      - eval_time: 8m
        alertname: TrpdRunMissed
        exp_alerts:
          - exp_labels: {severity: warning, book: main}
            exp_annotations: {summary: Book main has missed a scheduled run}

  - name: targets that are scraped but down
    interval: 1m
    input_series:
      - {series: 'up{job="trpd", instance="never"}', values: 0x9}
      - {series: 'up{job="desk", instance="standby"}', values: 1x2 0x6}
      - {series: 'trpd_leader{book="main", job="desk", instance="standby"}', values: 0x2 stale}
      - {series: 'up{job="desk", instance="leader"}', values: 1x9}
      - {series: 'trpd_leader{book="main", job="desk", instance="leader"}', values: 1x9}
      - {series: 'up{job="desk", instance="printer"}', values: 0x9}
    alert_rule_test:
      - eval_time: 8m
        alertname: TrpdDown
        exp_alerts:
          - exp_labels: {severity: critical, job: trpd, instance: never}
            exp_annotations: {summary: The daemon at never does not answer}
          - exp_labels: {severity: critical, job: desk, instance: standby}
            exp_annotations: {summary: The daemon at standby does not answer}

  - name: a long run is no failure to reconcile
    interval: 1m
    input_series:
      - {series: 'trpd_last_reconcile_timestamp_seconds{book="main", instance="a"}', values: 0x50}
      - {series: 'trpd_runs{book="main", instance="a", status="running"}', values: 1x19 0x30}
      - {series: 'trpd_open_orders{book="main", instance="a"}', values: 1x50}
    alert_rule_test:
      - {eval_time: 18m, alertname: TrpdNotReconciled}
      - eval_time: 21m
        alertname: TrpdNotReconciled
        exp_alerts:
          - exp_labels: {severity: warning, book: main}
            exp_annotations: {summary: Book main has not been compared with its broker for 15 minutes}
      - {eval_time: 30m, alertname: TrpdOrdersStuck}
      - eval_time: 46m
        alertname: TrpdOrdersStuck
        exp_alerts:
          - exp_labels: {severity: warning, book: main}
            exp_annotations: {summary: Book main has had open orders for 45 minutes}

  - name: a doubt that passes, one that stays, and a flatten that drags on
    interval: 1m
    input_series:
      - {series: 'trpd_doubts{book="main", instance="a"}', values: 1x2 0x6 2x10}
      - {series: 'trpd_flatten_pending{book="main", instance="a"}', values: 1x20}
    alert_rule_test:
      - {eval_time: 6m, alertname: TrpdInDoubt}
      - {eval_time: 14m, alertname: TrpdFlattenPending}
      - eval_time: 16m
        alertname: TrpdInDoubt
        exp_alerts:
          - exp_labels: {severity: warning, book: main}
            exp_annotations: {summary: The value of book main is in doubt}
      - eval_time: 16m
        alertname: TrpdFlattenPending
        exp_alerts:
          - exp_labels: {severity: critical, book: main}
            exp_annotations: {summary: The flatten of book main is not finished after 15 minutes}
