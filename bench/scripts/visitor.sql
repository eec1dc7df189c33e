-- A client that connects for one visit: settings, a join in the proxy, a cursor, and writes to several nodes.
\set aid random(1, 99000)
SET application_name = 'visitor';
SELECT count(*), max(tbalance) FROM pgbench_accounts a JOIN pgbench_tellers t ON t.tid = a.aid % 10 WHERE aid BETWEEN :aid AND :aid + 200;
BEGIN;
DECLARE tellers CURSOR FOR SELECT * FROM pgbench_tellers ORDER BY tid;
FETCH 3 FROM tellers;
SAVEPOINT visit;
INSERT INTO pgbench_history (aid, delta) SELECT aid, 0 FROM pgbench_accounts WHERE aid BETWEEN :aid AND :aid + 20;
DELETE FROM pgbench_history WHERE tid IS NULL AND aid IN (SELECT tid FROM pgbench_tellers);
ROLLBACK TO visit;
COMMIT;
