# Example rules for Prometheus, which scrapes /metrics as the job "fmsctl". docs/administrator.md has the remedies.
groups:
  - name: fmsctl
    rules:
      - alert: FmsctlDown
        expr: up{job="fmsctl"} == 0
        for: 1m
        labels: { severity: page }
        annotations: { summary: "fmsctl does not answer, so the cell gets no commands." }
      - alert: FmsctlCannotRecord
        expr: fmsctl_journal_writable == 0
        for: 30s
        labels: { severity: page }
        annotations: { summary: "The disk is full or failing, so the cell gets no commands." }
      - alert: FmsctlRestartsOften
        expr: changes(process_start_time_seconds{job="fmsctl"}[30m]) > 2
        labels: { severity: page }
        annotations: { summary: "fmsctl keeps restarting. Read its log." }
      - alert: FmsctlLinkLost
        expr: fmsctl_device_status{status="offline"} == 1
        for: 5m
        labels: { severity: warning }
        annotations: { summary: "{{ $labels.device }} has no link." }
      - alert: FmsctlWaitsForAnAnswer
        expr: fmsctl_commands_in_doubt > 0 and fmsctl_on_shift == 1
        for: 10m
        labels: { severity: page }
        annotations: { summary: "A command is in doubt, and nobody has said how it ended." }
      - alert: FmsctlAlarmUnseen
        expr: fmsctl_alarms{acknowledged="no"} > 0 and on (instance) fmsctl_on_shift == 1
        for: 15m
        labels: { severity: warning }
        annotations: { summary: "Nobody has acknowledged an alarm." }
      - alert: FmsctlWillDeliverLate
        expr: fmsctl_products_short > 0
        for: 30m
        labels: { severity: warning }
        annotations: { summary: "{{ $value }} products that are due will not be ready." }
