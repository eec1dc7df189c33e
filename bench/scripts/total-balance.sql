-- A short read of every node, which must see each commit whole.
SELECT sum(tbalance) FROM pgbench_tellers;
