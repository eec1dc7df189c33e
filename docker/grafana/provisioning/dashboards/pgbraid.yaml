apiVersion: 1
providers:
  - name: pgbraid
    folder: pgbraid
    type: file
    options:
      path: /etc/grafana/dashboards
