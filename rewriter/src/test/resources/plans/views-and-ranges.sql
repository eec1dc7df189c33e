CREATE TABLE readings (day date, sensor int, value int);
SELECT create_distributed_table('readings', 'day', 'range', bounds => '{2024-01-01,2024-02-01,2024-03-01}');
INSERT INTO readings SELECT date '2023-12-01' + n, n % 7, n FROM generate_series(0, 119) n;
CREATE VIEW tenant_totals AS SELECT tenant_id, sum(amount) AS total FROM orders GROUP BY tenant_id;
CREATE VIEW status_totals AS SELECT status, sum(amount) AS total FROM orders GROUP BY status;
CREATE VIEW guarded_totals WITH (security_barrier) AS SELECT status, count(*) AS n FROM orders GROUP BY status;
