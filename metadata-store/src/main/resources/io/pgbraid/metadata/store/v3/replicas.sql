-- Proxies set this to a random number on a primary, and look for that number on its replicas. A position in the log
-- does not show whose log it is. A sequence, unlike a row, leaves nothing to vacuum.
CREATE SEQUENCE pgbraid.heartbeat MINVALUE 0;
GRANT SELECT ON SEQUENCE pgbraid.heartbeat TO PUBLIC;

ALTER FUNCTION pgbraid.relation_records() RENAME TO defined_relation_records;
CREATE FUNCTION pgbraid.relation_records() RETURNS SETOF text[] LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN QUERY SELECT pgbraid.defined_relation_records();

    -- A replica has no rows of these.
    RETURN QUERY
    SELECT ARRAY['unlogged', oid::text] FROM pg_class WHERE relpersistence = 'u' AND relkind IN ('r', 'S');
END $$;
