groups:
  - name: pgbraid
    rules:
      - alert: PgbraidDown
        expr: up{job="pgbraid"} == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "Proxy {{ $labels.instance }} does not answer."
      - alert: PgbraidNodeDown
        expr: pgbraid_node_up == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot reach {{ $labels.node }}; statements that need it fail."
      - alert: PgbraidTransactionsInDoubt
        expr: max by (node) (pgbraid_in_doubt_transactions) > 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "Prepared transactions hold locks on {{ $labels.node }}; the node that decides them may be down."
      - alert: PgbraidReplicaLagging
        expr: min by (node, replica) (pgbraid_replica_lag_seconds) > 60
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Replica {{ $labels.replica }} of {{ $labels.node }} is over a minute behind."
      - alert: PgbraidPaused
        expr: pgbraid_paused == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is paused; run RESUME."
      - alert: PgbraidPoolTimeouts
        expr: increase(pgbraid_pool_timeouts_total[5m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "Statements on {{ $labels.instance }} gave up waiting for a node connection; see SHOW TRANSACTIONS."
      - alert: PgbraidManyErrors
        expr: >
          sum by (instance) (rate(pgbraid_statement_errors_total[5m]))
            / sum by (instance) (rate(pgbraid_statement_duration_seconds_count[5m])) > 0.05
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Over 5% of the statements on {{ $labels.instance }} fail; see SHOW STATEMENTS."
      - alert: PgbraidNearClientLimit
        expr: sum by (instance) (pgbraid_clients) / sum by (instance) (pgbraid_clients_limit) > 0.9
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is near max_clients."
      - alert: PgbraidNearSpillLimit
        expr: pgbraid_executor_spill_bytes / pgbraid_executor_spill_limit_bytes > 0.8
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is near spill_limit; see SHOW QUERIES."
      - alert: PgbraidSkewedTable
        expr: >
          max by (table) (pgbraid_table_bytes) / avg by (table) (pgbraid_table_bytes) > 1.5
            and max by (table) (pgbraid_table_bytes) > 1e9
        for: 1h
        labels: {severity: info}
        annotations:
          summary: "One node holds far more than its share of {{ $labels.table }}."
