# Alert rules for trpd. Scrape every daemon, standbys too. docs/monitoring.md says what to do about each.
# Rules about a book take the maximum over its daemons, so that a standby doubles no alert.
groups:
  - name: trpd-daemon
    rules:
      - alert: TrpdAbsent
        expr: absent(trpd_leader)
        for: 45s
        labels: {severity: critical}
        annotations:
          summary: No trpd daemon is being scraped

      # A target is trpd's if its job is named so, or if it has given trpd's metrics in the last week.
      - alert: TrpdDown
        expr: up{job=~"trpd.*"} == 0 or (up == 0 and on (job, instance) last_over_time(trpd_leader[1w]))
        for: 45s
        labels: {severity: critical}
        annotations:
          summary: The daemon at {{ $labels.instance }} does not answer

      # A book that has been retired for good stops alerting after a day.
      - alert: TrpdNoLeader
        expr: max by (book) (last_over_time(trpd_leader[1d])) unless max by (book) (trpd_leader == 1)
        for: 45s
        labels: {severity: critical}
        annotations:
          summary: No daemon leads book {{ $labels.book }}

      - alert: TrpdPostgresDown
        expr: trpd_postgres_up == 0
        for: 45s
        labels: {severity: critical}
        annotations:
          summary: The daemon at {{ $labels.instance }} cannot read book {{ $labels.book }} from Postgres

      - alert: TrpdBrokerDown
        expr: max by (book) (trpd_broker_up) == 0
        for: 45s
        labels: {severity: critical}
        annotations:
          summary: Book {{ $labels.book }} cannot reach its broker

      - alert: TrpdWebhookDown
        expr: min by (book) (trpd_webhook_up) == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The alerts of book {{ $labels.book }} do not reach the webhook

      - alert: TrpdSettingsRefused
        expr: trpd_settings_refused == 1
        labels: {severity: warning}
        annotations:
          summary: The daemon at {{ $labels.instance }} refused a reload, and runs on its old settings

  - name: trpd-book
    rules:
      - alert: TrpdHalted
        expr: max by (book) (trpd_state{state="halted"}) == 1
        labels: {severity: critical}
        annotations:
          summary: Book {{ $labels.book }} is halted

      # trpd_foreign_positions has no rule: a position that trpd did not open may stand for ever.
      - alert: TrpdBreak
        expr: max by (book) (trpd_breaks) > 0
        labels: {severity: critical}
        annotations:
          summary: The broker disagrees on {{ $value }} of the positions of book {{ $labels.book }}

      # A wrong reading is gone by the next mark. Keep the duration above schedule.mark_every.
      - alert: TrpdInDoubt
        expr: max by (book) (trpd_doubts) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The value of book {{ $labels.book }} is in doubt

      - alert: TrpdFlattenPending
        expr: max by (book) (trpd_flatten_pending) == 1
        for: 15m
        labels: {severity: critical}
        annotations:
          summary: The flatten of book {{ $labels.book }} is not finished after 15 minutes

      - alert: TrpdRunNotDone
        expr: max by (book, status) (trpd_last_run_status{status=~"short|stopped|failed|interrupted|retired|expired"}) == 1
        for: 30s
        labels: {severity: warning}
        annotations:
          summary: The last run of book {{ $labels.book }} is {{ reReplaceAll "^short$" "incomplete" $labels.status }}

      # Fires for an hour after a miss is recorded. Only a daemon records one, so while none leads, this
      # goes by the last slot that was announced, for a day after it.
      - alert: TrpdRunMissed
        expr: >
          max by (book) (last_over_time(trpd_runs{status="missed"}[1h]))
          > (
            max by (book) (last_over_time(trpd_runs{status="missed"}[1w] offset 1h))
            or min by (book) (min_over_time(trpd_runs{status="missed"}[1h]))
          )
          or (
            time() - max by (book) (last_over_time(trpd_next_run_timestamp_seconds[1w])) > 60 < 86400
            unless max by (book) (trpd_leader == 1)
          )
        labels: {severity: warning}
        annotations:
          summary: Book {{ $labels.book }} has missed a scheduled run

      - alert: TrpdRunDelayed
        expr: max by (book) (trpd_run_delay_seconds) > 60
        labels: {severity: warning}
        annotations:
          summary: A scheduled run of book {{ $labels.book }} cannot start yet

      - alert: TrpdApprovalWaiting
        expr: max by (book) (trpd_runs{status="awaiting_approval"}) > 0
        labels: {severity: warning}
        annotations:
          summary: A plan of book {{ $labels.book }} waits for approval

      # Keep the limit above schedule.mark_every. A run in progress may have no quiet moment to reconcile.
      - alert: TrpdNotReconciled
        expr: >
          time() - max by (book) (trpd_last_reconcile_timestamp_seconds) > 900
          unless max by (book) (trpd_runs{status="running"}) > 0
        labels: {severity: warning}
        annotations:
          summary: Book {{ $labels.book }} has not been compared with its broker for 15 minutes

      # Keep the duration above execution.deadline.
      - alert: TrpdOrdersStuck
        expr: max by (book) (trpd_open_orders) > 0
        for: 45m
        labels: {severity: warning}
        annotations:
          summary: Book {{ $labels.book }} has had open orders for 45 minutes

      # Two thirds of the default limits.max_drawdown.
      - alert: TrpdDrawdown
        expr: max by (book) (trpd_drawdown_ratio) > 0.2
        labels: {severity: warning}
        annotations:
          summary: Book {{ $labels.book }} is {{ $value | humanizePercentage }} below its peak
